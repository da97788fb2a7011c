"""The page of `rsvd explore` in headless Chromium, against NumPy and against `rsvd compress`."""

import base64
import io
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

pytestmark = pytest.mark.browser

CAT = Path(__file__).parents[2] / "sample_images" / "cat.png"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.fail("these tests need chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def explore(browser, rsvd):
    """Make a page and open it offline. It may raise no error and ask for no other file."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request))

    def visit(arguments, address=""):
        output = rsvd(f"explore {arguments} --json")[0]["results"][0]["output"]
        page.goto(Path(output).resolve().as_uri() + address)
        settled_rank(page)
        return page

    yield visit
    page.close()
    assert faults == []


def settled_rank(page):
    page.wait_for_selector("main[aria-busy=false]")
    return int(page.input_value("#rank"))


def move(page, rank):
    page.fill("#rank", str(rank))
    assert settled_rank(page) == rank


def canvas(page, name):
    address = page.locator(f"canvas#{name}").evaluate("canvas => canvas.toDataURL()")
    image = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
    return np.asarray(image.convert("RGBA"))


def assert_shows(page, name, matrix, low=0, high=255):
    """The canvas is the matrix rounded to 8 bits; a value near a tie may go either way."""
    shown = canvas(page, name)[..., :3]
    levels = (255 * (matrix - low) / (high - low)).clip(0, 255).reshape(*shown.shape[:2], -1)
    assert np.abs(shown - levels).max() < 0.6


def truncations(pixels):
    U, s, Vt = np.linalg.svd(pixels.reshape(len(pixels), -1).astype(float), full_matrices=False)
    return lambda k: U[:, :k] * s[:k] @ Vt[:k]


def cat(size=None):
    image = Image.open(CAT).convert("RGB")
    return np.asarray(image.resize(size) if size else image)


def small_pictures():
    colour, rng = cat((45, 30)), np.random.default_rng(0)
    return {
        "colour": colour,
        "tall grey": colour[..., 0].T,
        "16-bit": colour.astype(np.uint16) * 256,
        "float": (colour[..., 1] * 1e-6 - 1e-4).astype(np.float32),
        "far from zero": 1e9 + rng.standard_normal((20, 30)),
        "huge": 1e200 * rng.standard_normal((20, 30)),
        "table": rng.integers(-9, 9, (5, 4)).astype(float),
    }


@pytest.mark.parametrize("kind", small_pictures())
def test_canvas_and_numbers_are_those_of_numpy_and_compress(explore, rsvd, kind):
    np.save("a.npy", pixels := small_pictures()[kind])
    page, truncation = explore("a.npy"), truncations(pixels)
    is_integer = pixels.dtype.kind == "u"
    span = (0, np.iinfo(pixels.dtype).max) if is_integer else np.percentile(pixels, (0.1, 99.9))
    full = min(len(pixels), pixels[0].size)
    assert page.get_attribute("#rank", "max") == str(full)
    assert canvas(page, "tsvd").shape[:2] == pixels.shape[:2]
    assert_shows(page, "original", pixels.astype(float), *span)
    for rank in (full, 1, full - 1, full // 2):
        move(page, rank)
        assert_shows(page, "tsvd", truncation(rank), *span)
    document, _ = rsvd(f"compress a.npy --rank {rank} --method tsvd --no-plots --json")
    result = document["results"][0]
    error, psnr = (result["methods"]["tsvd"][key] for key in ("relative_error", "psnr"))
    assert page.inner_text("#storage") == f"{result['storage_ratio']:.2%}"
    note = page.inner_text("#tsvd-note").replace("\xa0", " ")
    assert note == f"Rank {rank}: error {error:.6f}, PSNR {psnr:.2f} dB"


@pytest.mark.parametrize("size", [(768, 512), (512, 768)])
def test_a_photograph_is_right_after_long_jumps_and_single_steps(explore, size):
    grain = np.random.default_rng(0).normal(0, 4, (*size[::-1], 3))
    np.save("a.npy", pixels := (cat(size) + grain).clip(0, 255).astype(np.uint8))
    page, truncation = explore("a.npy --rank 3"), truncations(pixels)
    for rank in (500, 260, 40):
        move(page, rank)
        assert_shows(page, "tsvd", truncation(rank))
    for _ in range(30):
        page.press("#slider", "ArrowRight")
    assert settled_rank(page) == 70
    assert page.inner_text("#rsvd-note").startswith("Rank 70:")
    assert_shows(page, "tsvd", truncation(70))


def test_a_jump_gives_way_to_the_next_move(explore):
    page = explore("cat.png --rank 1")
    page.evaluate("""() => [150, 20].forEach((rank) => {
      const slider = document.getElementById("rank");
      slider.value = rank;
      slider.dispatchEvent(new Event("input"));
    })""")
    assert settled_rank(page) == 20
    assert_shows(page, "tsvd", truncations(cat())(20))


@pytest.mark.parametrize("kind", ["colour", "tall grey"])
def test_the_rsvd_is_the_textbook_one_at_each_q(explore, kind):
    np.save("a.npy", pixels := small_pictures()[kind])
    page, A = explore("a.npy --rank 4 --seed 5"), pixels.reshape(len(pixels), -1).astype(float)
    omega = np.random.default_rng(5).standard_normal((A.shape[1], min(A.shape)))[:, :4]
    for q in (2, 0, 1):
        page.select_option("#power-iters", str(q))
        settled_rank(page)
        Q = np.linalg.qr(np.linalg.matrix_power(A @ A.T, q) @ A @ omega).Q
        assert_shows(page, "rsvd", Q @ Q.T @ A)
        error = np.linalg.norm(A - Q @ Q.T @ A) / np.linalg.norm(A)
        assert f"error {error:.6f}," in page.inner_text("#rsvd-note")


def test_the_error_map_and_the_layer_are_on_the_scale_they_state(explore):
    page, truncation = explore("cat.png --rank 12"), truncations(cat())
    parts = {"error": truncation(300) - truncation(12), "layer": truncation(12) - truncation(11)}
    for name, part in parts.items():
        limit = 3 * np.sqrt(np.mean(part**2))
        assert page.inner_text(f"#{name}-note").endswith(f"±{limit:.3g}")
        assert_shows(page, name, part, -limit, limit)
    before = canvas(page, "error")
    page.select_option("#inspected", "rsvd")
    assert page.inner_text("#layer-title") == "RSVD layer 12"
    assert (canvas(page, "error") != before).any()


def test_alpha_passes_through(explore):
    alpha = np.random.default_rng(0).integers(256, size=(30, 45), dtype=np.uint8)
    Image.fromarray(np.dstack([cat((45, 30)), alpha])).save("a.png")
    page = explore("a.png --rank 2")
    for name in ("original", "tsvd", "rsvd"):
        assert (canvas(page, name)[..., 3] == alpha).all()


@pytest.mark.parametrize(
    "pixels", [np.uint8([[200]]), np.zeros((4, 6), np.uint8), np.zeros((6, 4))], ids=str
)
def test_one_pixel_and_zeros_are_exact_and_drawn_large_and_crisp(explore, pixels):
    np.save("a.npy", pixels)
    page = explore("a.npy")
    assert_shows(page, "rsvd", pixels.astype(float))
    assert page.inner_text("#tsvd-note").endswith("error 0.000000, PSNR\xa0∞\xa0dB")
    assert "NaN" not in page.inner_html("main")
    shown = page.wait_for_selector("#tsvd.enlarged")
    assert shown.evaluate("canvas => getComputedStyle(canvas).imageRendering") == "pixelated"
    assert shown.bounding_box()["width"] > 200


def test_the_address_and_the_slider_follow_each_other(explore):
    start = settled_rank(explore("cat.png"))
    assert 5 <= start <= 25
    page = explore("cat.png", "#rank=40")
    assert settled_rank(page) == 40
    for key, rank in (("ArrowRight", 41), ("End", 300), ("Home", 1)):
        page.keyboard.press(key)
        assert (settled_rank(page), page.evaluate("location.hash")) == (rank, f"#rank={rank}")
    for address, rank in (("rank=7", 7), ("rank=9999", 300), ("rank=0", 1), ("rank=x", start)):
        page.evaluate("address => { location.hash = address }", address)
        page.wait_for_selector(f"#tsvd-note:has-text('Rank {rank}:')")
        assert settled_rank(page) == rank


def test_clicks_on_the_slider_the_plot_and_the_rules_move_the_rank(explore):
    page = explore("cat.png --rank 2")
    page.click("#slider")
    assert settled_rank(page) == round(300**0.5)
    page.locator("#spectrum > text", has_text="20").first.click()
    assert settled_rank(page) == 20
    page.click("#up")
    assert settled_rank(page) == 21
    page.click("circle[data-rank='97']")
    assert settled_rank(page) == 97
    page.click("#rules button:has-text('sqrt')")
    assert settled_rank(page) == 17


def test_the_page_fits_a_phone_and_shows_the_actual_size_on_request(explore):
    page = explore("cat.png --rank 2")
    page.check("#actual-size")
    assert page.locator("#tsvd").bounding_box()["width"] == 451
    page.uncheck("#actual-size")
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    widths = [page.locator(name).bounding_box()["width"] for name in ("#tsvd", "#original")]
    assert widths[0] > 1.9 * widths[1]


def test_play_runs_through_the_ranks_and_save_gives_the_picture(explore):
    np.save("a.npy", pixels := cat((12, 6)))
    page = explore("a.npy --rank 2")
    page.click("#play")
    page.wait_for_selector("#tsvd-note:has-text('Rank 6:')")
    assert page.inner_text("#play") == "Play"
    move(page, 3)
    with page.expect_download() as download:
        page.click("#save")
    saved = np.asarray(Image.open(download.value.path()).convert("RGB")).reshape(6, -1)
    assert download.value.suggested_filename == "a-rank3-tsvd.png"
    assert np.abs(saved - truncations(pixels)(3).clip(0, 255)).max() < 0.6


def test_markup_in_a_name_is_shown_as_text(explore):
    np.save(name := "<!--<script>\"'&amp;<b id=bold>.npy", np.eye(3))
    page = explore(shlex.quote(name))
    assert (page.inner_text("h1"), page.locator("#bold").count()) == (name, 0)
