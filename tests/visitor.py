"""A visitor without a browser: it sends the requests that the page would, and keeps the page's properties."""

import re
import time
from urllib.parse import urljoin

import requests


class Visitor:
    """Each request's duration in seconds is added to `durations`. A refusal raises an OSError."""

    def __init__(self, address, link, durations=None):
        self.address, self.link, self.durations = address, link, [] if durations is None else durations
        self._session = requests.Session()
        self._session.trust_env = False

    def _send(self, path, body=None):
        started = time.perf_counter()
        response = self._session.request(
            "POST" if body else "GET", self.address + path, json=body, timeout=120
        )
        self.durations.append(time.perf_counter() - started)
        response.raise_for_status()
        return response

    @property
    def ref(self):
        return self.props["study"]["data"]

    def _fetch_scripts(self, html):
        """And the styles and the font. They stay compressed: a browser unpacks them on its own machine."""
        for address in re.findall(r'<(?:script|link)[^>]* (?:src|href)="([^"]+)"', html):
            started = time.perf_counter()
            with self._session.get(urljoin(self.address, address), stream=True, timeout=120) as response:
                response.raise_for_status()
                response.raw.read()
            self.durations.append(time.perf_counter() - started)

    def open_plain_page(self, path):
        """One that does without Dash."""
        self._fetch_scripts(self._send(path).text)

    def post(self, route, **body):
        return self._send(f"_api/{route}", {"link": self.link} | body).json()

    def open_page(self, path, with_scripts=False):
        html = self._send(f"{path}?study={self.link}").text
        if with_scripts:
            self._fetch_scripts(html)
        self._send("_dash-layout")
        self._callbacks = [
            each for each in self._send("_dash-dependencies").json() if not each["clientside_function"]
        ]
        self.props = {"url": {"pathname": f"/{path}", "search": f"?study={self.link}"}}
        self._changed("url", "search")

    def _collect(self, node):
        if isinstance(node, dict) and isinstance(node.get("props", {}).get("id"), str):
            self.props[node["props"]["id"]] = node["props"]
        for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            self._collect(child)

    def _changed(self, name, prop):
        """Run the server's callbacks that take this property, and those that their answers set off."""

        def filled(wanted):
            return [each | {"value": self.props.get(each["id"], {}).get(each["property"])} for each in wanted]

        for callback in self._callbacks:
            if {"id": name, "property": prop} not in callback["inputs"]:
                continue
            output = callback["output"]
            names = [
                part.split("@")[0].rsplit(".", 1) for part in output.strip(".").split("...") if "." in part
            ]
            outputs = [{"id": owner, "property": key} for owner, key in names]
            body = {"output": output, "outputs": outputs[0] if outputs and output[0] != "." else outputs}
            body |= {"inputs": filled(callback["inputs"]), "state": filled(callback["state"])}
            response = self._send("_dash-update-component", body | {"changedPropIds": [f"{name}.{prop}"]})
            answer = response.json() if response.content else {}
            for owner, props in [*answer.get("response", {}).items(), *answer.get("sideUpdate", {}).items()]:
                self.props.setdefault(owner, {}).update(props)
                self._collect(props)
                for key in props:
                    self._changed(owner, key)

    def _count_up(self, name, prop):
        self.props[name][prop] = (self.props[name].get(prop) or 0) + 1
        self._changed(name, prop)

    def press(self, button):
        self._count_up(button, "n_clicks")

    def tick(self, timer):
        self._count_up(timer, "n_intervals")

    def _api(self, route, **body):
        return self._send(f"_api/{route}", {key: self.ref[key] for key in ("link", "revision", "tab")} | body)

    def change(self, changes):
        self.props["study"]["data"] = self._api("edit", kind="settings", changes=changes).json()

    def frames(self, first, count):
        asked = {"runs": [self.ref["run"]], "layers": ["criterion", "mean"], "first": first, "count": count}
        return self._api("frames", scene=first == 0, **asked).json()

    def download(self, name):
        return self._api("download", name=name).text
