"""The page in headless Chromium. What is heard is read where it leaves for the loudspeakers."""

import base64
import shutil
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile
from built_sets import played
from midi_bytes import events, midi_file
from played_lines import performance
from sampled_sets import save
from studio_server import PATIENCE_SECONDS, RATE, level_db, spectrum_db

import timbrel

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")

# A stretch that sounds throughout, and during which a busy machine has left no gap.
HEAR = """async (patience) => {
  const { output, buffer, context } = await import("/static/sound.js");
  const samples = new Float32Array(output.fftSize);
  const pause = () => new Promise((go) => setTimeout(go, 20));
  for (const end = Date.now() + 1000 * patience; Date.now() < end; ) {
    const [gaps, since] = [buffer.gaps, context.currentTime];
    while (context.currentTime < since + 0.25 && Date.now() < end) await pause();
    output.getFloatTimeDomainData(samples);
    await pause();
    const sounds = (part) => part.some((sample) => Math.abs(sample) > 0.003);
    const throughout = sounds(samples.slice(0, 256)) && sounds(samples.slice(-256));
    if (throughout && gaps === buffer.gaps) return [...samples];
  }
  throw new Error("nothing was heard");
}"""
SILENT = """async (patience) => {
  const { output } = await import("/static/sound.js");
  const samples = new Float32Array(output.fftSize);
  for (let quiet = 0, end = Date.now() + 1000 * patience; Date.now() < end; ) {
    await new Promise((go) => setTimeout(go, 80));
    output.getFloatTimeDomainData(samples);
    quiet = samples.every((sample) => Math.abs(sample) < 1e-3) ? quiet + 1 : 0;
    if (quiet === 3) return true;
  }
}"""
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) {
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
  }
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
# The pad is at its far end only briefly, which a busy machine would miss, so the page keeps watch.
WATCH_DEMO = """async () => {
  const { output } = await import("/static/sound.js");
  const [pad, samples] = [document.getElementById("pad"), new Float32Array(output.fftSize)];
  new MutationObserver(() => {
    output.getFloatTimeDomainData(samples);
    if (samples.some((sample) => Math.abs(sample) > 0.003)) pad.dataset.heard = "";
    if (pad.getAttribute("aria-valuenow") === "100") pad.dataset.crossed = "";
  }).observe(pad, { attributeFilter: ["aria-valuenow"] });
}"""
# On a busy machine, one run of the demo may have no stretch without a gap.
REPEAT_DEMO = """() => {
  const button = document.getElementById("demo");
  setInterval(() => button.getAttribute("aria-pressed") === "true" || button.click(), 100);
}"""
MIDI_KEYBOARD = """() => {
  window.keyboard = { name: "Keys", state: "connected" };
  navigator.requestMIDIAccess = async () => ({ inputs: new Map([["1", keyboard]]) });
}"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Its microphone hears A3, then E4, then an A4 that clips."""
    notes = [played(57), played(64), np.clip(3 * played(69), -1, 1)]
    microphone = save(tmp_path_factory.mktemp("microphone") / "notes.wav", np.concatenate(notes))
    with playwright.sync_playwright() as driver:
        fake = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
        fake.append(f"--use-file-for-fake-audio-capture={microphone}%noloop")
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=fake)


@pytest.fixture
def page(browser, studio):
    """It must raise no error, and ask nothing of any other address."""
    page, errors, addresses = browser.new_page(), [], []
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: addresses.append(request.url.removeprefix("blob:")))
    page.goto(studio.url)
    settle(page)
    yield page
    page.close()
    assert not errors
    assert all(address.startswith(studio.url) for address in addresses)


def settle(page):
    page.wait_for_selector("#pad[aria-busy=false]", state="attached")


def hear(page):
    return np.array(page.evaluate(HEAR, PATIENCE_SECONDS))


def heard_hz(page):
    return spectrum_db(hear(page))[: RATE // 8].argmax()


def third_db(page):
    samples = hear(page)
    return level_db(samples, 1320) - level_db(samples, 440)


def falls_silent(page):
    return page.evaluate(SILENT, PATIENCE_SECONDS)


def drop(page, files):
    page.evaluate(DROP, {name: base64.b64encode(data).decode() for name, data in files.items()})


def test_letter_keys_drawn_keys_and_midi_sound_at_their_pitch_until_let_go(page):
    page.keyboard.down("h")
    assert heard_hz(page) == pytest.approx(440, abs=2)
    page.keyboard.press("z")
    page.keyboard.up("h")
    assert falls_silent(page)
    page.keyboard.down("h")
    assert heard_hz(page) == pytest.approx(220, abs=2)
    page.evaluate("dispatchEvent(new Event('blur'))")
    assert falls_silent(page)

    page.hover("[data-key='61']")
    page.mouse.down()
    assert heard_hz(page) == pytest.approx(277, abs=2)
    page.mouse.up()
    assert falls_silent(page)

    page.evaluate(MIDI_KEYBOARD)
    page.click("#midi")
    page.wait_for_selector("#midi[aria-pressed=true]")
    page.evaluate("keyboard.onmidimessage({ data: new Uint8Array([0x92, 64, 100]) })")
    assert heard_hz(page) == pytest.approx(330, abs=2)
    page.keyboard.press("Escape")
    assert falls_silent(page)


def test_the_pad_and_a_knob_change_the_spectrum_of_a_held_note(page):
    page.focus("[name=reverb]")
    page.keyboard.press("Home")
    page.keyboard.down("h")
    page.click("#pad", position={"x": 8, "y": 100})
    assert third_db(page) < -35
    page.keyboard.press("End")
    assert third_db(page) == pytest.approx(-9.5, abs=2)
    assert page.get_attribute("#pad", "aria-valuetext") == "pure 0%, rich 100%"
    page.focus("[name=brightness]")
    page.keyboard.press("Home")
    assert third_db(page) < -15
    page.keyboard.press("Delete")
    assert third_db(page) == pytest.approx(-9.5, abs=2)


def test_the_switches_answer_to_pointer_and_keys_and_reach_the_sound_and_the_download(
    page, tmp_path
):
    def cents_of_vibrato():
        samples = hear(page)
        band = np.fft.fft(samples) * (np.abs(np.fft.fftfreq(len(samples), 1 / RATE) - 440) < 100)
        hz = np.diff(np.unwrap(np.angle(np.fft.ifft(band)))) * RATE / (2 * np.pi)
        return np.ptp(1200 * np.log2(hz[len(hz) // 4 : -len(hz) // 4] / 440))

    page.focus("[name=reverb]")
    page.keyboard.press("Home")
    page.keyboard.down("h")
    steady = cents_of_vibrato()
    page.click(".toggle:has([name=add_vibrato])")
    assert any(cents_of_vibrato() > steady + 8 for _ in range(20))
    page.focus("[name=as_recorded]")
    page.keyboard.press("Space")
    assert page.locator(".toggle .reading").all_inner_texts() == ["on", "on"]
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "a.timbre")
    settings = timbrel.info(tmp_path / "a.timbre")["instruments"][0]["settings"]
    assert settings["add_vibrato"] is settings["as_recorded"] is True


def test_enter_alone_starts_a_demo_that_crosses_the_pad(page):
    assert page.inner_text("#invitation") == "Hear pure turn into rich"
    page.evaluate(WATCH_DEMO)
    page.keyboard.press("Enter")
    page.wait_for_selector("#pad[data-heard][data-crossed]")
    page.evaluate(REPEAT_DEMO)
    hear(page)


def test_a_dropped_set_becomes_playable_can_be_compared_and_downloaded(page, sets, tmp_path):
    takes = {f"<i>x-{key}.wav": (sets / f"rich/rich-{key}.wav").read_bytes() for key in (57, 69)}
    drop(page, takes)
    page.wait_for_selector("#notes button")
    settle(page)
    assert page.inner_text("#look-source option:checked") == "<i>x"
    assert page.locator("#notes button").all_inner_texts() == ["A3", "A4"]
    page.keyboard.down("h")
    assert third_db(page) > -20
    page.keyboard.up("h")
    assert falls_silent(page)
    with page.expect_response("**/sound/recording") as asked:
        page.click("[data-part=recording]")
    assert asked.value.ok
    with page.expect_download() as download:
        page.click("#look-download")
    download.value.save_as(tmp_path / "kept.timbre")
    assert timbrel.load(tmp_path / "kept.timbre").name == "<i>x"


def test_a_poor_note_is_marked_and_a_click_plays_and_draws_it(page, sets, tmp_path):
    (timbre,) = timbrel.load(sets / "rich.timbre")._timbres
    held = replace(timbre.notes[0].landmarks, sustain_end_seconds=15.0)  # long enough to catch
    notes = [replace(each, poor=each.pitch < 60, landmarks=held) for each in timbre.notes]
    timbrel.Instrument(replace(timbre, name="flawed", notes=tuple(notes))).save(tmp_path / "f")
    drop(page, {"flawed.timbre": (tmp_path / "f").read_bytes()})
    page.wait_for_selector("#pad[data-parts='1']")
    page.click("#show-look")
    page.click("#notes .poor")
    assert heard_hz(page) == pytest.approx(220, abs=2)
    assert "1 doubtful" in page.inner_text("#look-summary")
    assert page.inner_text("#take-doubts") == "modelled poorly"
    page.wait_for_selector("#plot[alt*=templates]")


def test_notes_are_shown_as_they_are_recorded_and_then_play_are_mended_and_kept(page):
    page.click("#show-record")
    page.type("#record-name", "sax head")  # letters that would otherwise play
    page.click("#record")
    page.wait_for_selector(".key.found[data-key='57']")
    page.wait_for_selector("#meter.clips")
    page.wait_for_selector(".key.clipped[data-key='69']")
    assert page.locator("#found li").all_inner_texts() == ["A3", "E4", "A4"]
    assert page.inner_text("#advice").startswith("Play A4 again")
    page.click("#record")
    page.wait_for_selector("#advice :text('sax head is in your library')")
    settle(page)
    page.keyboard.down("a")
    assert heard_hz(page) == pytest.approx(262, abs=2)
    page.keyboard.up("a")

    def shows(*names):
        playwright.expect(page.locator("#notes button")).to_have_text(names, timeout=60_000)

    page.click("#show-look")
    page.click("#notes :text('E4')")
    assert page.is_enabled("[data-part=recording]")
    page.click("#remove-take")
    shows("A3", "A4")
    page.click("#undo")
    shows("A3", "E4", "A4")
    page.click("#notes :text('A3')")
    page.fill("#mend [name=pitch]", "A2")
    page.click("#correct")
    shows("A2", "E4", "A4")

    page.click("#show-shelf")
    page.fill("[aria-label='Name of sax head']", "")
    page.keyboard.type("<b>reed")
    page.keyboard.press("Enter")
    row = page.locator("#kept li", has=page.locator("[aria-label='Name of <b>reed']"))
    assert row.locator("span").inner_text() == "3 notes, A2 to A4"
    page.once("dialog", lambda dialog: dialog.accept())
    row.get_by_text("Delete").click()
    row.wait_for(state="detached")


def test_on_a_phone_each_view_fits_and_starts_with_its_own_button(page):
    page.set_viewport_size({"width": 375, "height": 667})
    for view, button in (("record", "#record"), ("follow", "#follow-sing")):
        page.click(f"#show-{view}")
        box = page.locator(button).bounding_box()
        assert 0 < box["y"] < 667 - box["height"]
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_dropped_song_plays_and_bad_files_are_explained(page):
    for name, cause in (
        ("a.txt", "is not a recording"),
        ("b.timbre", ""),
        ("c.mid", "is not a MIDI"),
    ):
        drop(page, {name: b"words"})
        assert page.inner_text(f"[role=alert] :text('{name}')").startswith(f"{name}: {cause}")
        page.wait_for_selector("#work", state="hidden")
    page.keyboard.press("Escape")
    drop(page, {"tune.mid": midi_file(events((0, "c0 47"), (0, "90 45 7f"), (96_000, "80 45 00")))})
    # The nearest key is enough: a recorded clarinet keeps its own wander.
    assert spectrum_db(hear(page))[:600].argmax() == pytest.approx(440, abs=12)
    page.click("#song-play")
    assert falls_silent(page)


def test_a_line_that_is_dropped_or_sung_is_played_on_the_pad_and_saved(page, tmp_path):
    def says(text):
        page.wait_for_selector(f"#follow-status:has-text('{text}')")
        page.wait_for_selector("#work", state="hidden")

    page.click("#show-follow")
    hum = save(tmp_path / "hum.wav", performance([(33.3, 2.0), (33.3, 2.0)], rate=RATE), RATE)
    drop(page, {"<b>hum.wav": hum.read_bytes()})
    says("<b>hum: 2 notes on pure+rich; the line is played 2 octaves higher")
    page.fill("#follow-transpose", "36")
    page.click("#follow-snap")
    page.keyboard.press("Escape")
    page.click("#follow-play:text('Play')")
    page.wait_for_selector("#follow-play:text('Stop')")
    assert heard_hz(page) == pytest.approx(440, abs=2)
    with page.expect_download() as saved:
        page.click("#follow-mid")
    notes = [each.note for each in mido.MidiFile(saved.value.path()) if each.type == "note_on"]
    assert notes == [69, 69]

    drop(page, {"hush.wav": save(tmp_path / "hush.wav", np.zeros(RATE)).read_bytes()})
    page.wait_for_selector("[role=alert] :text('hush.wav: is silent')")
    says("hum: 2 notes")

    page.fill("#follow-transpose", "")
    page.click("#follow-sing")
    page.wait_for_selector("#follow-status:text-matches('Listening, [1-9]')")
    page.click("#follow-sing")
    says("your line: ")
    with page.expect_download() as saved:
        page.click("#follow-wav")
    assert saved.value.suggested_filename == "your line on pure+rich.wav"
    first = soundfile.read(saved.value.path(), RATE * 3 // 4)[0][:, 0]
    assert spectrum_db(first).argmax() == pytest.approx(220, abs=3)
