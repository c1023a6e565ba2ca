// Speaking the text, with this computer's own voices: any other would send it to a server.

export const MODES = ["sentences", "words", "off"];
const ENDS = { sentences: /[^.?!]*[.?!]$/, words: /\S+[ .?!]$/ };

// Some browsers load their voices only when first asked.
window.speechSynthesis?.getVoices();

// False if there is no voice.
export function speak(text) {
  const voices = (window.speechSynthesis?.getVoices() ?? []).filter((voice) => voice.localService);
  if (!voices.length) return false;
  // Capitals would be spelled out.
  const utterance = new SpeechSynthesisUtterance(text.toLowerCase());
  const ofLanguage = (length) => voices.find(({ lang }) => lang.startsWith(navigator.language.slice(0, length)));
  utterance.voice = voices.find((voice) => voice.default) ?? ofLanguage(5) ?? ofLanguage(2) ?? voices[0];
  speechSynthesis.cancel();
  speechSynthesis.speak(utterance);
  return true;
}

// The word or sentence that the text's last key has finished, if any.
export function finished(text, mode) {
  return ENDS[mode]?.exec(text)?.[0].trim();
}
