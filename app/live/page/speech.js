// Speaking the text, with this computer's own voices: any other would send it to a server.

export const MODES = ["sentences", "words", "off"];

const localVoices = () => (window.speechSynthesis?.getVoices() ?? []).filter((voice) => voice.localService);

export const hasVoice = () => localVoices().length > 0;

// Browsers load their voices some time after they are first asked for them.
export function whenVoicesChange(run) {
  window.speechSynthesis?.addEventListener("voiceschanged", run);
}

// It waits for what is still being said: a sentence that is cut off can mean something else.
export function speak(text) {
  const voices = localVoices();
  if (!voices.length) return;
  // Capitals would be spelled out.
  const utterance = new SpeechSynthesisUtterance(text.toLowerCase());
  const ofLanguage = (length) => voices.find(({ lang }) => lang.startsWith(navigator.language.slice(0, length)));
  utterance.voice = voices.find((voice) => voice.default) ?? ofLanguage(5) ?? ofLanguage(2) ?? voices[0];
  speechSynthesis.speak(utterance);
}

// For the carer's key, which may be pressed several times.
export function speakAnew(text) {
  window.speechSynthesis?.cancel();
  speak(text);
}
