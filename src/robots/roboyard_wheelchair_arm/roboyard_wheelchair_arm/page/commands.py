"""`roboyard wheelchair-arm up`, which also serves the page."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roboyard_cli.job import Job
from roboyard_cli.options import Namespace, Network
from roboyard_cli.robot import Nodes


def up(
    job: Job,
    listen: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Serve the page on this one. Default: 127.0.0.1."),
    ] = "",
    http_port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="The page's port. Default: 8480 or the next free."
        ),
    ] = None,
    certificate: Annotated[
        Path | None,
        typer.Option(metavar="FILE.pem", help="Serve HTTPS with this certificate and key."),
    ] = None,
    namespace: Namespace = "",
    network: Network = False,
    nodes: Nodes = "",
) -> None:
    """Run the arm's nodes and serve its web page, until Ctrl-C."""
    from roboyard_cli.running import stay_up
    from roboyard_wheelchair_arm.jobs.touching import check_hardware
    from roboyard_wheelchair_arm.page import access

    values: dict[str, Any] = {"listen": listen} if listen else {}
    if http_port is not None:
        values["http_port"] = http_port
    if certificate:
        values["certificate"] = str(certificate.absolute())
    job.stack = job.load_nodes(nodes.split(",") if nodes else ()).with_values(**values)
    job.stack.check_files()
    check_hardware(job.stack)
    if "page" in job.stack.nodes:
        access.listen(job.stack.settings("page")).close()  # refuse before the motors have power
    stay_up(job.stack, namespace, network, job.live_view)
