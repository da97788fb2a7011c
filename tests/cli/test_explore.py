"""`rsvd explore`, as far as it can be seen without a browser."""

import html
import os
import re
import shlex
import webbrowser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


def noise(name, *shape):
    Image.fromarray(np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)).save(name)


def test_the_one_output_is_a_page_that_fetches_nothing(rsvd):
    (result,) = rsvd("explore cat.png --json")[0]["results"]
    page = Path(result["output"])
    assert list(Path("rsvd-out").iterdir()) == [page] == [Path("rsvd-out/cat-explore.html")]
    assert (result["rank"], result["reduced"], result["warnings"]) == (97, False, [])
    assert result["bytes"] == page.stat().st_size
    references = r"https?:|\b(?:src|href)=\S*|url\(|\bimport\b|fetch\("
    assert re.findall(references, page.read_text("utf-8")) == ['href="data:,">']


@pytest.mark.parametrize("shape", [(512, 768), (768, 512)])
def test_a_photograph_of_768_by_512_takes_under_6_mb(rsvd, shape):
    noise("photo.png", *shape, 3)
    assert rsvd("explore photo.png --rank 9 --json")[0]["results"][0]["bytes"] < 6_000_000


def test_the_seed_decides_the_page(rsvd):
    noise("a.png", 9, 12)
    pages = []
    for seed in (1, 1, 2):
        rsvd(f"explore a.png --seed {seed}")
        pages.append(Path("rsvd-out/a-explore.html").read_text("utf-8").partition("<script")[2])
    assert pages[0] == pages[1] != pages[2]


def test_a_reduced_page_says_so(rsvd):
    noise("wide.png", 9, 3000)
    document, err = rsvd("explore wide.png --json")
    assert document["results"][0]["reduced"] and "reduced to 1024x3" in err
    assert "reduced from 3000 × 9" in Path("rsvd-out/wide-explore.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("secret</script><b>&$data.png", "script><b>&$data.png"),
        (os.fsdecode(b"secret/caf\xe9.png"), r"caf\xe9.png"),
    ],
)
def test_a_name_stays_text_and_loses_its_folders(rsvd, name, title):
    Path(name).parent.mkdir()
    noise(name, 4, 5)
    (result,) = rsvd(f"explore {shlex.quote(name)} --rank 1 --json")[0]["results"]
    page = Path(result["output"]).read_text("utf-8")
    assert f"<h1>{html.escape(title)}</h1>" in page
    assert page.count("</script") == 2 and "secret" not in page


@pytest.mark.parametrize("has_browser", [True, False])
def test_open_hands_the_page_to_the_browser(rsvd, monkeypatch, has_browser):
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda address: opened.append(address) or has_browser)
    noise("a #1.png", 4, 5)
    rsvd("explore 'a #1.png'")
    assert opened == []
    _, err = rsvd("explore 'a #1.png' --open")
    assert opened == [Path("rsvd-out/a #1-explore.html").resolve().as_uri()]
    assert ("no browser" in err) != has_browser
