// What each stage shows, from the session's state.

import { byId, element, write } from "./dom.js";

const WAIT_S = 1.1;
const WISH_SHOWN = 50;

const end = (text) => (text.length > WISH_SHOWN ? `…${text.slice(-WISH_SHOWN)}` : text);

export function showView(name, stage) {
  document.querySelectorAll("[data-view]").forEach((view) => (view.hidden = view.dataset.view !== name));
  for (const step of byId("steps").children) {
    step.ariaCurrent = step.dataset.stages.split(" ").includes(stage) ? "step" : null;
  }
}

export function showText(state) {
  const box = byId("text");
  const isFree = state.stage === "spelling";
  const key = JSON.stringify([state.stage, state.text, state.copied, state.copy, state.running]);
  if (box.dataset.key === key) return;
  box.dataset.key = key;
  // While keys flash they must not move, so only the end of a long text is shown.
  box.classList.toggle("whole", isFree && !state.running);
  const letter = (label, index) => {
    if (index < state.copied.length) return element("span", state.copied[index] === label ? "" : "bad", label);
    return element("span", index === state.copied.length ? "now" : "todo", label);
  };
  box.replaceChildren(...(isFree ? [state.text, element("span", "caret", "\u200b")] : state.copy.map(letter)));
  box.querySelector(".now, .caret")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

export function showProgress({ steps, done }) {
  const step = (name, index) => element("li", index < done ? "done" : index === done ? "now" : "", name);
  byId("progress").replaceChildren(...steps.map(step));
}

export const allRight = (state) => state.copy.every((label, index) => label === state.copied[index]);

export function showResult(state) {
  const hasFailed = state.stage === "failed";
  const letters = hasFailed ? [] : state.copy.map((label, index) => [label, state.copied[index]]);
  const right = letters.filter(([asked, typed]) => asked === typed).length;
  write("result-title", hasFailed ? "The speller could not be prepared" : `${right} of ${letters.length} right`);
  byId("result-letters").replaceChildren(
    ...letters.map(([asked, typed]) =>
      element(
        "div",
        asked === typed ? "good" : "bad",
        element("b", "", asked),
        asked === typed ? "✓ right" : typed === null ? "✗ nothing" : `✗ got ${typed}`,
      ),
    ),
  );
  const advice = allRight(state)
    ? howToType(state)
    : "Check the sensors, and that the person sees the keys sharply. More calibration usually helps.";
  write("result-advice", hasFailed ? state.training.failure : advice);
  const { model } = state;
  write("result-model", model ? describe(model) : "");
  byId("notes").replaceChildren(...state.notes.map((note) => element("li", "", note)));
}

function howToType({ model }) {
  const rest = model?.idle ? "Look away to rest." : "To rest, pause: this model always types something.";
  return `Look at a key, and count its flashes. ${rest}`;
}

function describe({ sensors, board, expected }) {
  const percent = (share) => `${Math.round(100 * share)}%`;
  const outlook = expected
    ? ` In the calibration, ${percent(expected.error_rate)} of letters would have been wrong or missed;` +
      ` ${expected.n_characters} letters cannot rule out ${percent(expected.error_rate_bound)}.`
    : "";
  return `Sensors in use: ${sensors.join(", ")}. Board: ${board}.${outlook}`;
}

// The line under the matrix. It does not change while keys flash, which would draw the eye.
export function guidance(state) {
  const left = state.copy.length - state.copied.length;
  if (state.timing) return "Measuring the screen’s delay with the photodiode.";
  if (state.stage === "signal") {
    if (!left) return "The calibration is recorded, and only the training is left.";
    const lines = state.columns + state.labels.length / state.columns;
    const seconds = left * ((state.repetitions * lines * state.interval) / 1000 + state.pause + WAIT_S);
    const minutes = Math.ceil(seconds / 60);
    return `Next, the person copies ${left} letters, which takes about ${minutes} min. You can pause at any time.`;
  }
  if (state.stage === "calibration" || state.stage === "check") {
    const where = `Letter ${state.copied.length + 1} of ${state.copy.length}.`;
    const task = `Look at ${state.labels[state.cue]}, and silently count each time that it lights up.`;
    return `${state.running ? "" : "Paused. "}${where} ${task}`;
  }
  if (state.stage !== "spelling") return "";
  if (state.person) {
    const wish = state.goal ? `wants to type: ${end(state.goal)}` : "wants nothing. Press W to give them a text.";
    return `${state.running ? "" : "Paused. "}The simulated person ${wish}`;
  }
  return state.running ? howToType(state) : "Paused. Nothing is typed.";
}
