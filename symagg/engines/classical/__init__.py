"""The papers' methods: Esscher's series, Seal's rules, Pesonen's Bessel series and sampling."""
