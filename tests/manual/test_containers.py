"""Docker is not run, so its files are read against the manual."""

import json
import re
import subprocess

from tests.conftest import ROOT
from tests.manual.pages import commands, fenced, require

PAGE = ROOT / "docs/deployment.md"
MANUAL, IMAGE, COMPOSE = (path.read_text() for path in (PAGE, ROOT / "Dockerfile", ROOT / "compose.yaml"))


def instruction(name):
    return re.search(rf"^{name} (.*)", IMAGE, re.MULTILINE)[1]


def test_the_image_is_as_the_manual_says():
    port, volume = instruction("EXPOSE"), instruction("VOLUME")
    assert " ".join(json.loads(instruction("CMD"))) in commands("server")
    assert f'"--port", "{port}"' in instruction("CMD") and f"GFDASH_DATA_DIR={volume} " in instruction("ENV")
    assert re.search(rf"docker run -p \S+:{port} -v \w+:{volume} ", MANUAL)
    assert f"user {instruction('USER')} " in MANUAL


def test_the_compose_file_is_as_the_manual_says():
    scaled = re.search(r"--scale (\w+)=", MANUAL)[1]
    assert re.search(rf"^  {scaled}:\n.*\n +command: (.*)", COMPOSE, re.MULTILINE)[1] in commands("worker")
    published = re.search(r"ports:\n +- (.*):(\d+)", COMPOSE)
    prefix = re.search(r"GFDASH_URL_PREFIX: (.*)", COMPOSE)[1]
    assert f"`http://{published[1]}{prefix}`" in MANUAL and f"listen {published[2]};" in COMPOSE
    assert [name for name in re.findall(r"  (GFDASH_\w+): ", COMPOSE) if f"| `{name}` |" not in MANUAL] == []
    (proxy,) = [content for language, _, content in fenced(PAGE) if language == "nginx"]
    same = COMPOSE.replace("$$", "$").replace("//web:", "//127.0.0.1:")
    assert [line for line in re.findall(r"\w.*;", proxy) if line not in same] == []


def test_the_password_is_the_one_that_compose_asks_for(tmp_path):
    require("openssl")
    (command,) = commands("password")
    subprocess.run(["sh", "-ec", command], cwd=tmp_path, check=True)
    name, password = (tmp_path / ".env").read_text().strip().split("=")
    assert set(re.findall(r"\$\{(\w+)", COMPOSE)) == {name}
    assert re.fullmatch(r"[0-9a-f]{32}", password)
