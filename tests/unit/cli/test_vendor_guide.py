import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jwt

GUIDE = Path(__file__).parents[3] / "docs" / "vendor-guide.md"
NOT_RUN = ("# Needs a cluster.", "# Runs until stopped.")


def test_the_guide_goes_from_a_new_key_to_a_renewal(licensectl):
    blocks = re.findall(r"```sh\n(.*?)```", GUIDE.read_text(), re.DOTALL)
    script = "".join(block for block in blocks if not block.startswith(NOT_RUN))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    done = subprocess.run(
        ["sh", "-eu", "-c", script], env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )

    assert done.returncode == 0, done.stderr
    assert 'Revoked: The vendor has revoked "reseller-1"' in done.stdout and "exit code 1" in done.stdout
    assert "ENCRYPTED" in Path("v2.key").read_text()
    report = json.loads(licensectl("verify renewed.jwt --products products.yaml -o json").stdout)
    assert (report["keyId"], report["installationId"], report["limits"]) == ("v2", "site-7", {"seats": 80})
    earlier, renewed = (
        jwt.decode(Path(name).read_text().strip(), options={"verify_signature": False})
        for name in ("license.jwt", "renewed.jwt")
    )
    assert (renewed["supersedes"], renewed["exp"] - earlier["exp"]) == ("lic-1", 365 * 86400)
