import json
import os
import re
import shutil
import subprocess
import sys
from html import unescape
from html.parser import HTMLParser

import matplotlib.image
import numpy as np
import pytest

import ddmor
from ddmor._report import write_plot, write_report
from tests.results import modal_model, result

MARKUP = "<b id='x'>bold</b> & \"$x$\" </pre><i>"
COMMAND = f"ddmor reduce 'Prüfstand {MARKUP}.csv' --report out.html"

# Runs in a second local page, and writes down what the browser made of the report in its frame.
INSPECTION = """<!DOCTYPE html><meta charset="utf-8"><body><script>
function inspect(page) {
  const texts = selector => [...page.querySelectorAll(selector)].map(node => node.innerText);
  document.getElementById("found").textContent = JSON.stringify({
    pictures: [...page.images].map(image => image.naturalWidth),
    command: texts("#command pre"),
    warnings: texts("#warnings li"),
    modes: texts("#modes tbody td:nth-child(2)"),
    markup: texts("b, i"),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
}
</script><pre id="found"></pre>
<iframe src="out.html" width="420" onload="inspect(this.contentDocument)"></iframe>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "out.html"
    reduced = result(modal_model(outputs=[MARKUP]), warnings=(MARKUP,), band=(10, 500))
    write_report(reduced, path, command=COMMAND, validation_error=0.0456)
    return path


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_complete(page):
    parsed = Parsed(page)
    assert list(page.parent.iterdir()) == [page]
    assert [link[:22] for link in parsed.links] == ["data:image/png;base64,"] * 4
    assert not parsed.tags & {"script", "link", "b", "i"}
    for fact in (COMMAND, "4.56% on the validation data", "2.13%", "10 to 500 Hz", "as asked"):
        assert fact in parsed.text
    assert parsed.text.count(MARKUP) == 3  # in the channel's name, the warning and the command


def test_a_result_writes_its_own_page(tmp_path):
    reduced = result(modal_model(outputs=[MARKUP]), warnings=("Mind this.",))
    reduced.report(tmp_path / "fit.html")
    parsed = Parsed(tmp_path / "fit.html")
    assert len(parsed.links) == 4 and not parsed.tags & {"b", "i", "pre"}
    assert all(fact in parsed.text for fact in (MARKUP, "Mind this.", "2.13%", "420"))
    with pytest.raises(ddmor.DdmorError, match=r"end its name in \.html"):
        reduced.report(tmp_path / "fit.pdf")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.html"]


def test_the_page_of_a_comparison(tmp_path):
    one = result(modal_model(2, 1), warnings=("Mind this.",))
    other = result(modal_model(2, 1), intrusive=True, hsv=one.hsv[:3] + 1, hsv_std=np.zeros(3))
    ddmor.compare(one, other, labels=[MARKUP, "model"]).report(tmp_path / "both.html")
    parsed = Parsed(tmp_path / "both.html")
    assert [link[:22] for link in parsed.links] == ["data:image/png;base64,"] * 4
    assert not parsed.tags & {"script", "link", "b", "i"}
    for fact in (f"{MARKUP}: Mind this.", f"State{MARKUP}model", "18 ± 0.019\n24 ± 0.015\n"):
        assert fact in parsed.text


def test_items_with_no_common_grid_still_have_a_page(tmp_path):
    with pytest.warns(ddmor.DdmorWarning):
        comparison = ddmor.compare(result(), result(modal_model(2, 1)))
    comparison.report(tmp_path / "both.html")
    parsed = Parsed(tmp_path / "both.html")
    assert len(parsed.links) == 1 and "outputs and inputs differ" in parsed.text


def test_the_page_in_chromium(page, tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("there is no chromium on PATH")
    shutil.copy(page, tmp_path)
    (tmp_path / "inspection.html").write_text(INSPECTION, encoding="utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root otherwise
    command = [browser, *flags, "--dump-dom", (tmp_path / "inspection.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    found = json.loads(unescape(re.search(r'<pre id="found">(.*?)</pre>', dom.stdout, re.S)[1]))
    pictures = found.pop("pictures")
    assert len(pictures) == 4 and min(pictures) > 500
    assert found == {
        "command": [COMMAND],
        "warnings": [MARKUP],
        "modes": ["20", "110", "420"],
        "markup": [],
        "overflow": 0,
    }


WITHOUT_PYPLOT = """
import sys
from ddmor._report import write_plot
from tests.results import result
reduced = result()
print(reduced, reduced._repr_html_())
assert "matplotlib" not in sys.modules
write_plot(reduced, sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules
"""


@pytest.mark.slow
def test_matplotlib_loads_on_use_and_a_file_needs_no_display(tmp_path):
    env = os.environ | {
        "MPLBACKEND": "TkAgg",
        "DISPLAY": "",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    subprocess.run(
        [sys.executable, "-c", WITHOUT_PYPLOT, tmp_path / "fit.PNG"], env=env, check=True
    )
    pixels = matplotlib.image.imread(tmp_path / "fit.PNG")
    assert pixels.shape[1] > 1000 and 0.01 < (pixels[..., :3] < 0.9).mean() < 0.3


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_suffix_names_the_format(tmp_path, suffix, start):
    write_plot(result(), tmp_path / f"fit.{suffix}")
    assert (tmp_path / f"fit.{suffix}").read_bytes().startswith(start)


def test_bad_paths_are_named(tmp_path):
    with pytest.raises(ddmor.DdmorError, match=r"end its name in \.png"):
        write_plot(result(), tmp_path / "fit.csv")
    with pytest.raises(ddmor.DdmorError, match="there is no folder"):
        write_report(result(), tmp_path / "missing" / "out.html", command="")
    assert not list(tmp_path.iterdir())


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(self, target, **options):
        if isinstance(target, os.PathLike):
            target.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full_disk)
    path = tmp_path / "old.png"
    path.write_text("old")
    for write in (write_plot, lambda *given: write_report(*given, command="")):
        with pytest.raises(ddmor.DdmorError, match="No space left"):
            write(result(), path)
        assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
