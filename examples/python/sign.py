"""Prints a service token. Needs PyJWT and cryptography (Debian: python3-jwt, python3-cryptography).

usage: sign.py KEY_FILE REGION/CAPABILITY REGISTRY_URL JSON [AUDIENCE]
"""

import json
import math
import secrets
import sys
import time
from pathlib import Path

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key

ALGORITHMS = {"secp521r1": "ES512", "secp384r1": "ES384", "secp256r1": "ES256"}


def sign(pem, region, capability, registry, data, audience=None):
    key = load_pem_private_key(pem, password=None)
    algorithm = "EdDSA" if isinstance(key, Ed25519PrivateKey) else ALGORITHMS[key.curve.name]
    regionmeta = {
        "id": region,
        "capability": capability,
        "registry": registry,
        "expires": int(time.time() * 1000) + 60_000,
        "nonce": secrets.token_urlsafe(12),
    }
    if audience:
        regionmeta["audience"] = audience
    # For stock JWT libraries: the expiry and the usual 30 s of tolerance, in seconds.
    exp = math.ceil((regionmeta["expires"] + 30_000) / 1000)
    return jwt.encode({"regionmeta": regionmeta, "exp": exp, "data": data}, key, algorithm=algorithm)


if __name__ == "__main__":
    if len(sys.argv) not in (5, 6):
        sys.exit(__doc__)
    key_file, name, url, text, *rest = sys.argv[1:]
    print(sign(Path(key_file).read_bytes(), *name.split("/"), url, json.loads(text), *rest))
