"""The crew's own page: their view alone. It names no study, so that a phone can keep it for use offline."""

import json
from html import escape

_PAGE = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Enter results · gfdash</title>
<link rel="icon" href="{assets}logo.svg"><link rel="stylesheet" href="{assets}gfdash.css">
<script>
  const scheme = localStorage.getItem("mantine-color-scheme-value");
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches;
  const dark = scheme === "dark" || (scheme !== "light" && preferred);
  document.documentElement.dataset.mantineColorScheme = dark ? "dark" : "light";
</script>
<body><main class="gf-offline gf-stack"><h1>Enter results</h1>
<section class="gf-crew gf-card" aria-label="Next site"></section>
<a href="" hidden>The server is back. Open the whole page</a></main>
<script id="_dash-config" type="application/json">{settings}</script>
<script src="{assets}gfdash.js"></script><script type="module" src="{assets}modules/crew.js"></script>
"""


def crew_page(prefix: str, assets: str) -> str:
    settings = json.dumps({"requests_pathname_prefix": prefix}).replace("<", "\\u003c")
    return _PAGE.format(assets=escape(assets), settings=settings)
