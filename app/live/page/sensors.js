// Signal quality: the sensors' screen, and the summary in the header.

import { byId, drawing, element, write } from "./dom.js";

const VERDICTS = {
  good: "✓ Good",
  loose: "✗ Lead off. Press it on, or add gel",
  flat: "✗ Flat. Check its cable",
  faint: "✗ Too small for EEG. Wrong stream or unit?",
  railed: "✗ Off scale. Reseat it, check the reference",
  hum: "! Hum. Add gel, move mains cables away",
  noisy: "! Noisy. Relax, or reseat it",
};
const TRACE_UV = 60;
const NAMES_SHOWN = 3;
const MANY_LATE = 0.05;

const tone = (sensor) => (sensor.verdict === "good" ? "good" : "bad");

// `used` are the model's sensors, if there is one: the others cannot spoil a letter.
// `leftOut` are those that the device has found to fail, and does without.
export function showHealth(signal, used, leftOut) {
  const sensors = signal.sensors.filter(({ sensor }) => used?.includes(sensor) ?? true);
  const bad = sensors.filter(({ verdict }) => verdict !== "good").map(({ sensor }) => sensor);
  if (!sensors.length) write("health", "No signal", "quiet");
  else if (leftOut.length) write("health", `! Left out: ${leftOut.length > NAMES_SHOWN ? `${leftOut.length} sensors` : leftOut.join(", ")}`, "bad");
  else if (bad.length > NAMES_SHOWN) write("health", `! Check ${bad.length} sensors`, "bad");
  else if (bad.length) write("health", `! Check ${bad.join(", ")}`, "bad");
  else if (signal.is_timing_poor) write("health", "! Uneven signal: move the amplifier nearer", "bad");
  else if (signal.n_flashes >= 100 && signal.n_late > MANY_LATE * signal.n_flashes) {
    write("health", "! Late frames: close other programs", "bad");
  } else write("health", "✓ Signal good", "quiet");
}

export function showSensors(signal, used, delayMs, followedMs) {
  const { sensors } = signal;
  const good = sensors.filter(({ verdict }) => verdict === "good").length;
  write("signal-title", sensors.length ? `${good} of ${sensors.length} sensors are good` : "Waiting for the signal");
  byId("readings").replaceChildren(...sensors.map((sensor) => row(sensor, used)));
  const placed = sensors.filter(({ place }) => place);
  const radius = placed.length > 21 ? 0.08 : 0.16;
  byId("head").style.display = placed.length ? "" : "none";
  byId("places").replaceChildren(...placed.map((sensor) => dot(sensor, radius)));
  const rate = signal.rate_hz ? `The amplifier runs at ${signal.rate_hz.toFixed(2)} Hz. ` : "";
  const counts = `Late frames: ${signal.n_late} of ${signal.n_flashes} flashes. Gaps: ${signal.n_gaps}.`;
  const lost = signal.n_made_up ? ` Lost samples, filled in: ${signal.n_made_up}.` : "";
  const followed = followedMs ? ` Responses come ${Math.abs(followedMs)} ms ${followedMs > 0 ? "later" : "earlier"} than in the calibration, and the device follows that.` : "";
  write("timing", `${rate}Screen delay: ${delayMs} ms.${followed} ${counts}${lost}`);
}

function row(sensor, used) {
  const points = sensor.trace_uv.map((uv, index) => `${index},${-uv}`).join(" ");
  const box = { viewBox: `0 ${-TRACE_UV} ${sensor.trace_uv.length} ${2 * TRACE_UV}`, preserveAspectRatio: "none" };
  const isUsed = used?.includes(sensor.sensor) ?? true;
  return element(
    "tr",
    "",
    element("td", "", sensor.sensor),
    element("td", "", drawing("svg", box, drawing("polyline", { points }))),
    element("td", "", microvolts(sensor.band_uv)),
    element("td", "", microvolts(sensor.mains_uv)),
    element("td", isUsed ? tone(sensor) : "quiet", VERDICTS[sensor.verdict], isUsed ? "" : " (not used)"),
  );
}

function microvolts(uv) {
  return uv < 1000 ? `${Math.round(uv)} µV` : "> 1 mV";
}

function dot(sensor, radius) {
  const [x, y] = sensor.place.map((value) => 1.2 * value / Math.max(1, Math.hypot(...sensor.place) * 1.08));
  return drawing(
    "g",
    { class: tone(sensor), transform: `translate(${x} ${-y}) scale(${radius / 20})` },
    drawing("circle", { r: 20 }),
    drawing("text", { "font-size": 15 }, sensor.sensor),
  );
}
