"""The report's style sheet, for screen and paper."""

STYLE = """
:root { --ink: #1c2430; --soft: #5b6470; --rule: #dde1e6; --tint: #f4f6f8; --accent: #1f5f99; }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 2.5rem 1.5rem 4rem; max-width: 60rem; color: var(--ink);
  background: white; font: 15px/1.55 system-ui, "Segoe UI", Helvetica, Arial, sans-serif;
  overflow-wrap: break-word; }
header p { margin: 0; color: var(--soft); }
h1 { margin: .15rem 0 .25rem; font-size: 1.9rem; line-height: 1.2; }
h2 { margin: 2.6rem 0 .8rem; padding-bottom: .3rem; border-bottom: 2px solid var(--ink);
  font-size: 1.2rem; }
h3 { margin: 1.6rem 0 .4rem; font-size: 1rem; }
h2, h3 { break-after: avoid; }
p { margin: .6rem 0; }
.aside { color: var(--soft); font-size: .92rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(11rem, 1fr));
  gap: .75rem; margin: 1.6rem 0 0; }
.figures div { padding: .7rem .9rem; background: var(--tint); border-top: 3px solid var(--accent); }
.figures dt { color: var(--soft); font-size: .85rem; }
.figures dd { margin: 0; font-size: 1.35rem; font-weight: 600; }
.scroll { overflow-x: auto; }
table { width: 100%; margin: .8rem 0; border-collapse: collapse;
  font-variant-numeric: tabular-nums; }
th, td { padding: .32rem .6rem; border-bottom: 1px solid var(--rule); text-align: left;
  vertical-align: baseline; }
th { color: var(--soft); font-size: .85rem; font-weight: 600; }
.number { text-align: right; }
td.number { white-space: nowrap; }
.plain { width: auto; min-width: min(100%, 26rem); }
.facts { table-layout: fixed; margin-top: .3rem; }
.facts td:first-child { width: 32%; color: var(--soft); }
.equations { width: auto; font-size: 1.2rem; }
.equations td { padding: .2rem; border: 0; }
.equations td:first-child { text-align: right; }
.equations svg { fill: currentColor; margin: .3em .1em 0 0; }
pre, code { font: .86rem/1.5 ui-monospace, Consolas, "DejaVu Sans Mono", monospace; }
pre { margin: .8rem 0; padding: .8rem 1rem; background: var(--tint); white-space: pre-wrap; }
.plots { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: .8rem 1.5rem;
  margin: 1rem 0; }
img { display: block; width: 100%; }
.verdict b { display: inline-block; margin-right: .4rem; padding: 0 .55rem; border-radius: 3px;
  background: #fdf0d9; color: #7a4a00; }
.verdict.holds b { background: #e0f3e9; color: #14603f; }
.warnings { padding: .6rem 1rem .6rem 2rem; background: #fdf0d9; }
img, tr, .figures, .scroll { break-inside: avoid; }
@media screen and (max-width: 640px) {
  body { padding: 1.2rem 1rem 2rem; }
  h1 { font-size: 1.5rem; }
  .figures { grid-template-columns: 1fr 1fr; }
  .figures dd { font-size: 1.1rem; }
  .plots { grid-template-columns: minmax(0, 1fr); }
  th, td { padding-inline: .3rem; }
  .facts td:first-child { width: 38%; }
  .equations { font-size: .9rem; }
  /* Each row of a wide table becomes a card. */
  .cards thead, .cards td:empty { display: none; }
  .cards tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(6.8rem, 1fr));
    padding: .4rem 0; border-bottom: 1px solid var(--rule); }
  .cards td { padding: .1rem .3rem; border: 0; text-align: left; }
  .cards td:first-child { grid-column: 1 / -1; font-weight: 600; }
  .cards td:first-child::before { content: attr(data-label) " "; font-weight: 400; }
  .cards td::before { color: var(--soft); font-size: .8rem; }
  .cards td.number::before { content: attr(data-label); display: block; }
}
@page { margin: 16mm; }
@media print {
  html { font-size: 10pt; }
  body { padding: 0; max-width: none; font-size: 9.5pt; print-color-adjust: exact; }
  .scroll { overflow: visible; }
}
"""
