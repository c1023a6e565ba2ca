// The page shows the session's state and sends the carer's keys. It decides nothing.

import { ask, isAsking, listen, offer } from "./actions.js";
import { byId, write } from "./dom.js";
import { Flasher } from "./flasher.js";
import { Grid } from "./grid.js";
import { Link } from "./link.js";
import { showHealth, showSensors } from "./sensors.js";
import { MODES, finished, speak } from "./speech.js";
import { allRight, guidance, showProgress, showResult, showText, showView } from "./views.js";

const VIEWS = { signal: "signal", training: "training", failed: "result", checked: "result" };
const INTERVAL_STEP_MS = 25;
const PAUSE_STEP_S = 0.5;
const HINT_MS = 4000;

let state = null;
let signal = { sensors: [], n_flashes: 0, n_late: 0, n_gaps: 0, n_made_up: 0 };
let ending = null;
let isAccepted = false;
let isStopped = true;
let isLookingAtSensors = false;
let isInSettings = false;
let typedCell = null;
let speechMode = MODES[0];
let hint = null;
let wakeLock = null;

const link = new Link(receive, end);
const grid = new Grid(byId("grid"), byId("patch"));
const flasher = new Flasher(
  (cells) => grid.light(cells),
  (id, ms, late) => link.send({ type: "shown", id, at: link.sessionSeconds(ms), late }),
);
const send = (type, more) => link.send({ type, ...more });

function receive(message) {
  // What was meant for the page before this one must not lead past the warning.
  if (!isAccepted) return;
  if (message.type === "flash") return flasher.queue(message);
  if (message.type === "signal") {
    signal = message;
    return showSignal();
  }
  if (message.type === "typed") {
    typedCell = message.cell;
    const said = typedCell >= 0 && state.labels[typedCell] !== "⌫" && finished(state.text, speechMode);
    if (said && state.stage === "spelling") say(said);
  } else {
    if (message.running && !isStopped) flasher.start();
    else flasher.stop();
    if (!message.flashing) flasher.clear();
    if (message.flashing || message.stage !== state?.stage) typedCell = null;
    state = message;
  }
  render();
}

function end(wasTakenOver) {
  flasher.stop();
  byId("dialog").close();
  ending = wasTakenOver
    ? ["This session is now in another tab", "Go on there, or take it back."]
    : ["The session has ended", "Everything is saved. Run the same command again to go on where you were."];
  render();
}

function accept() {
  isAccepted = true;
  send("accept");
}

function start() {
  isStopped = false;
  send("start");
  // The person touches no key, so the screen would go dark.
  navigator.wakeLock?.request("screen").then((lock) => (wakeLock = lock), () => {});
}

// At once, whatever the session is busy with.
function stop() {
  isStopped = true;
  flasher.stop();
  send("stop");
  wakeLock?.release();
}

function tell(text) {
  clearTimeout(hint?.timer);
  hint = { text, timer: setTimeout(() => ((hint = null), render()), HINT_MS) };
  render();
}

function say(text) {
  if (!speak(text)) tell("This browser has no voice that works without the internet.");
}

function copy() {
  navigator.clipboard.writeText(state.text).then(
    () => tell("The text is copied."),
    () => tell("The browser would not copy. The text is in the folder’s text.txt."),
  );
}

const paused = (run) => () => (stop(), run());
const calibrate = (adds) => () => send("calibrate", { adds });

function pacing() {
  const pace = (ms, s) => () => send("pace", { interval: state.interval + ms, pause: state.pause + s });
  return [
    { key: "ArrowLeft", label: "Slower flashes", run: pace(INTERVAL_STEP_MS, 0) },
    { key: "ArrowRight", label: "Faster flashes", run: pace(-INTERVAL_STEP_MS, 0) },
    { key: "ArrowUp", label: "Longer pause", run: pace(0, PAUSE_STEP_S) },
    { key: "ArrowDown", label: "Shorter pause", run: pace(0, -PAUSE_STEP_S) },
  ];
}

function showSettings() {
  const nextMode = () => {
    speechMode = MODES[(MODES.indexOf(speechMode) + 1) % MODES.length];
    render();
  };
  const fill = () => (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen());
  isInSettings = true;
  ask("Settings", `A flash every ${state.interval} ms, and a pause of ${state.pause} s between letters.`, [
    ...pacing().map((action) => ({ ...action, stays: true })),
    { key: "v", label: `Speak by itself: ${speechMode}`, run: nextMode, stays: true },
    { key: "f", label: "Full screen", run: fill },
    { key: "r", label: "Calibrate again…", run: askToCalibrate },
  ]);
}

function question(...what) {
  isInSettings = false;
  ask(...what);
}

function askToCalibrate() {
  question("Calibrate again?", "Training then replaces any model. The text and all recordings are kept.", [
    { key: "m", label: "Add to the last calibration: the sensors have not moved", run: calibrate(true) },
    { key: "r", label: "Start afresh: another day, or another person", run: calibrate(false) },
  ]);
}

function askToAbandon() {
  const abandon = { key: "Enter", label: "Spell with the earlier model", run: () => send("abandon") };
  question("Give up this calibration?", "What it has recorded is kept, but not trained on.", [abandon]);
}

function askToClear() {
  const clear = { key: "Enter", label: "Start a new text", run: () => send("clear") };
  question("Start a new text?", "This one is kept in the folder’s earlier-texts.txt.", [clear]);
}

function askForWish() {
  const wish = { key: "Enter", label: "Start", run: (text) => (start(), send("wish", { text })) };
  question("What does the simulated person want to type?", "Only their EEG reaches the device.", [wish], true);
}

function actions(view) {
  const next = (label, main = true) => ({ key: "Enter", label, main, run: () => send("next") });
  const look = (isLooking) => () => ((isLookingAtSensors = isLooking), render());
  const sensors = { key: "q", label: "Sensors", run: paused(look(true)) };
  const settings = { key: "o", label: "Settings", run: paused(showSettings) };
  const abandon = state?.model && { key: "b", label: "Back to spelling", run: paused(askToAbandon) };
  if (view === "ended") return [{ key: "Enter", label: "Connect again", main: true, run: () => location.reload() }];
  if (view === "warning") return [{ key: "Enter", label: "I have read this", main: true, run: accept }];
  if (isLookingAtSensors) return [{ key: "Enter", label: "Back", main: true, run: look(false) }];
  if (view === "signal") return [next("Go on"), abandon, settings];
  if (view === "training") return [];
  if (view === "result") {
    const hasFailed = state.stage === "failed";
    return [
      next(hasFailed ? "Try again" : allRight(state) ? "Start spelling" : "Spell anyway"),
      { key: "m", label: "More calibration", run: calibrate(true) },
      { key: "r", label: "Calibrate afresh", run: calibrate(false) },
      sensors,
    ];
  }
  const ofText = [
    state.person && { key: "w", label: "Wish", run: paused(askForWish) },
    { key: "Backspace", label: "Erase", run: () => send("backspace") },
    { key: "s", label: "Speak", run: () => say(state.text) },
    { key: "c", label: "Copy", run: copy },
    { key: "n", label: "New text", run: paused(askToClear) },
  ];
  return [
    { key: " ", label: state.running ? "Pause" : "Start", main: true, run: state.running ? stop : start },
    ...(state.stage === "spelling" ? ofText : []),
    state.stage === "calibration" && abandon,
    sensors,
    settings,
  ];
}

function currentView() {
  if (ending || !state) return ending ? "ended" : "warning";
  return isLookingAtSensors ? "signal" : (VIEWS[state.stage] ?? "matrix");
}

function showSignal() {
  if (!state || ending) return write("health", "");
  const used = ["signal", "calibration"].includes(state.stage) ? null : state.model?.sensors;
  const current = state.outage ? { ...signal, sensors: [] } : signal;
  showHealth(current, used);
  if (currentView() === "signal") showSensors(current, used, state.delay);
}

function render() {
  const view = currentView();
  showView(view, state?.stage);
  offer("actions", actions(view));
  showSignal();
  if (ending) {
    write("ended-title", ending[0]);
    write("ended-advice", ending[1]);
    write("ended-text", state?.text ?? "");
    write("status", "");
  }
  if (ending || !state) return;
  byId("simulated").hidden = !state.simulated;
  if (view === "matrix") {
    grid.show(state.labels, state.columns, state.patch);
    grid.mark("cue", state.flashing ? null : state.cue);
    grid.mark("typed", state.stage === "spelling" ? typedCell : null);
    showText(state);
  }
  if (view === "training" && state.training) showProgress(state.training);
  if (view === "result") showResult(state);
  if (isAsking() && isInSettings) showSettings();
  const outage = state.outage && `${state.outage} Trying again; nothing is typed meanwhile.`;
  const problem = outage || state.notice || (view === "matrix" && !state.running && state.doubt);
  const tone = problem && !hint ? "bad" : view === "matrix" && !state.running ? "paused" : "";
  write("status", hint?.text || problem || (isLookingAtSensors ? "" : guidance(state)), tone);
}

listen(stop);
// A hidden page gets no frames.
document.addEventListener("visibilitychange", () => document.hidden && stop());
render();
