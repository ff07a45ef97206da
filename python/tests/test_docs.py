import re
from pathlib import Path


def test_every_snippet_runs(cluster):
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    snippets = re.findall(r"^```python\n(.*?)^```", manual, re.M | re.S)
    assert snippets
    scope = {}
    for snippet in snippets:
        exec(snippet.replace("localhost:9090", cluster.addresses), scope)
