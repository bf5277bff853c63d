"""Docker is not run. Its files are read against the manual, and what they describe is run on loopback."""

import json
import re
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import yaml

from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import sample_task, trial_payload
from tests.conftest import ROOT
from tests.faults import until
from tests.manual.pages import commands, environment, fenced, require
from tests.manual.servers import GUIDE, PAGE, ask, nginx, on_loopback, running, serving

MANUAL = GUIDE.read_text(encoding="utf-8") + PAGE.read_text(encoding="utf-8")
IMAGE, COMPOSE = ((ROOT / name).read_text(encoding="utf-8") for name in ("Dockerfile", "compose.yaml"))
STACK = yaml.safe_load(re.sub(r"\$\{.*?}", "secret", COMPOSE).replace("$$", "$"))
SERVICES = STACK["services"]


def instruction(name):
    return re.search(rf"^{name} (.*)", IMAGE, re.MULTILINE)[1]


def test_the_image_is_as_the_manual_says():
    port, volume = instruction("EXPOSE"), instruction("VOLUME")
    assert " ".join(json.loads(instruction("CMD"))) in commands("server")
    assert f'"--port", "{port}"' in instruction("CMD") and f"GFDASH_DATA_DIR={volume} " in instruction("ENV")
    assert re.search(rf"docker run -p \S+:{port} -v \w+:{volume} ", MANUAL)
    assert f"user {instruction('USER')} " in MANUAL


def test_the_compose_file_is_as_the_manual_says():
    assert [SERVICES[re.search(r"--scale (\w+)=", MANUAL)[1]]["command"]] == commands("worker")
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
    name, password = (tmp_path / ".env").read_text(encoding="utf-8").strip().split("=")
    assert set(re.findall(r"\$\{(\w+)", COMPOSE)) == {name}
    assert re.fullmatch(r"[0-9a-f]{32}", password)


@pytest.mark.parametrize("name", ["web", "worker"])
def test_a_container_has_settings_that_gfdash_reads_and_that_lead_to_its_services(name):
    given = SERVICES[name]["environment"]
    config = Config.from_environment(given)
    for unset in given:
        assert Config.from_environment(given | {unset: ""}) != config, f"{unset} does nothing"
    database, cache, broker = map(urlsplit, (config.database_url, config.redis_url, config.broker_url))
    assert {database.hostname, cache.hostname, broker.hostname} == set(SERVICES[name]["depends_on"])
    assert all("healthcheck" in SERVICES[needed] for needed in SERVICES[name]["depends_on"])
    account = SERVICES[database.hostname]["environment"]
    assert (database.username, database.password) == (account["POSTGRES_USER"], account["POSTGRES_PASSWORD"])
    assert database.path == f"/{account['POSTGRES_USER']}" and cache != broker


@pytest.mark.cluster
def test_the_stack_serves_a_study_through_its_proxy_and_does_a_job(
    tmp_path, postgresql_url, redis_url, open_jobs
):
    """Only the addresses are changed. The worker's command is the manual's too."""
    require("nginx")
    redis = redis_url.rpartition("/")[0]
    moved = {"GFDASH_DATABASE_URL": postgresql_url, "GFDASH_JOB_WORKERS": "1"}
    moved |= {"GFDASH_REDIS_URL": f"{redis}/14", "GFDASH_BROKER_URL": f"{redis}/15"}
    web, worker = (
        environment(tmp_path, **SERVICES[name]["environment"] | moved) for name in ("web", "worker")
    )
    config = Config.from_environment(web | {"GFDASH_DATA_DIR": str(tmp_path)})
    jobs, payload = open_jobs(config), trial_payload(Trial(methods=["ecme"]), 0)
    key, port = jobs.submit(sample_task, payload, 1, "reader"), instruction("EXPOSE")
    with running(SERVICES["worker"]["command"], worker) as output, ExitStack() as server:
        address = urlsplit(
            server.enter_context(serving(on_loopback(" ".join(json.loads(instruction("CMD")))), web))
        )
        check = instruction("HEALTHCHECK").partition(" CMD ")[2].replace(port, str(address.port))
        assert subprocess.run(json.loads(check), env=web).returncode == 0

        block = re.fullmatch(r"server \{\s*listen \d+;(.*)}\s*", STACK["configs"]["nginx"]["content"], re.S)[
            1
        ]
        assert f"//web:{port};" in block
        with nginx(block.replace(f"//web:{port}", f"//{address.netloc}"), tmp_path) as (origin, _):
            assert ask(origin).ok
            page = ask(f"{origin}{config.url_prefix}explore")
        assert page.ok and page.url.startswith(origin)
        assert Store(config).load(page.url.partition("study=")[2]).document

        server.close()
        assert subprocess.run(json.loads(check), env=web, capture_output=True).returncode == 1
        until(lambda: output() is not None and not jobs.status(key).active)
    expected = sample_task(payload, 0, lambda _: None)["ecme"]["values"]
    assert jobs.results(key)[0]["ecme"]["values"] == pytest.approx(expected)
