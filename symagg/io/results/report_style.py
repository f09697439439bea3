"""The report's style sheet, for screen and paper."""

STYLE = """
:root { --ink: #1c2430; --soft: #5b6470; --rule: #dde1e6; --tint: #f4f6f8; --accent: #1f5f99; }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 2.5rem 1.5rem 4rem; max-width: 60rem; color: var(--ink);
  background: white; font: 15px/1.55 system-ui, "Segoe UI", Helvetica, Arial, sans-serif;
  overflow-wrap: anywhere; }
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
th, td:first-child { overflow-wrap: break-word; }
.numbers :is(th, td):not(:first-child) { min-width: 5.5em; text-align: right; }
.facts td:first-child { width: 35%; color: var(--soft); }
.equations { width: auto; font-size: 1.2rem; }
.equations td { padding: .2rem; border: 0; }
.equations td:first-child { text-align: right; }
.equations svg { fill: currentColor; margin: .3em .1em 0 0; }
pre, code { font: .86rem/1.5 ui-monospace, Consolas, "DejaVu Sans Mono", monospace; }
pre { margin: .8rem 0; padding: .8rem 1rem; background: var(--tint); white-space: pre-wrap; }
img { display: block; width: 100%; margin: 1rem 0; }
.verdict b { display: inline-block; margin-right: .4rem; padding: 0 .55rem; border-radius: 3px;
  background: #fdf0d9; color: #7a4a00; }
.verdict.holds b { background: #e0f3e9; color: #14603f; }
.warnings { padding: .6rem 1rem .6rem 2rem; background: #fdf0d9; }
img, tr, .figures { break-inside: avoid; }
@media print { body { padding: 0; font-size: 10pt; print-color-adjust: exact; } }
"""
