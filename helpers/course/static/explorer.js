// Shows the frame that an explorer's controls ask for. sliders/markup.py writes the HTML.
"use strict";

function bringToLife(explorer) {
  const { stops, frames } = JSON.parse(explorer.querySelector("script").textContent);
  const controls = [...explorer.querySelectorAll("input, select")];
  const picture = explorer.querySelector("img");
  const status = explorer.querySelector(".explorer-status");
  const position = (control) => control.selectedIndex ?? control.valueAsNumber;
  const wanted = () =>
    frames[controls.reduce((sum, control, k) => sum * stops[k].length + position(control), 0)];
  let loading = false;

  function showValues() {
    controls.forEach((control, k) => {
      if (control.type === "range") {
        const text = stops[k][position(control)];
        control.setAttribute("aria-valuetext", text);
        control.nextElementSibling.textContent = text;
      }
    });
  }

  // One request at a time: a drag skips the frames that it has passed, and none arrives late.
  async function showFrame() {
    if (loading) return;
    loading = true;
    picture.setAttribute("aria-busy", "true");
    let frame, arrived;
    do {
      frame = wanted();
      const [src, alt, width, height] = frame;
      arrived = await new Promise((resolve) => {
        const onload = () => resolve(true);
        const onerror = () => resolve(false);
        Object.assign(new Image(), { onload, onerror, src });
      });
      if (arrived) Object.assign(picture, { src, alt, width, height });
    } while (frame !== wanted());
    explorer.classList.toggle("explorer-failed", !arrived);
    status.textContent = arrived
      ? picture.alt
      : "The picture for these settings did not load. Move a control, or reload the page.";
    picture.removeAttribute("aria-busy");
    loading = false;
  }

  explorer.addEventListener("input", () => {
    showValues();
    showFrame();
  });
  controls.forEach((control) => (control.disabled = false));
  showValues();
}

document.addEventListener("DOMContentLoaded", () =>
  document.querySelectorAll(".explorer").forEach(bringToLife),
);
