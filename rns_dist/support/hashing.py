"""The hash that names problems, cells and the parts of a model."""

import hashlib
import json


def content_hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
