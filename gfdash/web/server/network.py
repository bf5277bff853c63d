"""The address by which other machines reach this server. It is read from the adapters; nothing is sent."""

from ipaddress import IPv4Address, ip_address
from urllib.parse import urlsplit

LISTENING = "GFDASH_LISTENING"  # in Flask's config: the address that the server's socket is bound to
_VIRTUAL = ("docker", "br-", "veth", "virbr", "virtual", "vmnet", "vmware", "vbox", "bridge", "tun", "wg")
_ONLY_HERE = (
    "This server listens only on this computer, so nobody else can join. Stop it and start it again with "
    '--host 0.0.0.0 (make run ARGS="--host 0.0.0.0"). Nothing will be lost.'
)
_UNKNOWN = (
    "This address works only on this computer, whose place on the network the server cannot tell. "
    "Open gfdash by this computer's network name, and start from there."
)


def _is_local(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified


def own_addresses() -> list[str]:
    """IPv4, with those of containers, virtual machines and tunnels last."""
    import ifaddr

    found = [
        (any(word in adapter.nice_name.lower() for word in _VIRTUAL), each.ip)
        for adapter in ifaddr.get_adapters()
        for each in adapter.ips
        if isinstance(each.ip, str) and not (_is_local(each.ip) or IPv4Address(each.ip).is_link_local)
    ]
    return [address for _, address in sorted(found, key=lambda pair: pair[0])]


def public_origins(origin: str, listening: str | None, client: str) -> tuple[list[str], str]:
    """What others should type for a browser's `origin`, the likeliest first, and why they cannot if so.

    >>> public_origins("http://localhost:8050", "192.0.2.7", "127.0.0.1")
    (['http://192.0.2.7:8050'], '')
    """
    parts = urlsplit(origin)
    if not _is_local(parts.hostname or "localhost"):
        return [origin], ""
    if listening is None or not _is_local(client):  # in a container, its own addresses are of no use
        return [origin], _UNKNOWN
    if ip_address(listening).is_loopback:
        return [origin], _ONLY_HERE
    hosts = own_addresses() if listening == "0.0.0.0" else [] if listening == "::" else [listening]
    port = "".join(parts.netloc.rpartition("]")[2].partition(":")[1:])
    found = [f"{parts.scheme}://{f'[{host}]' if ':' in host else host}{port}" for host in hosts]
    return (found, "") if found else ([origin], _UNKNOWN)
