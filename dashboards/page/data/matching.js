// A report's search. It follows `names/matching.rs` in the Rust core, which says why.

const PLAIN = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i", ς: "σ", "’": "'" };
const SPECIAL = new RegExp(`[${Object.keys(PLAIN).join("")}]`, "g");

export const fold = (text) =>
  text.trim().replace(/\s+/g, " ").normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(SPECIAL, (letter) => PLAIN[letter]);

/** What one kind of match is worse than the next. Less than that is the text's length. */
export const KIND = 1e6;

/** Less is closer, and Infinity is no match. Both are folded. */
export function closeness(query, text) {
  if (!query || !query.split(" ").every((word) => text.includes(word))) return Infinity;
  let best = text === query ? 0 : 4;
  for (let at = text.indexOf(query); at >= 0; at = text.indexOf(query, at + query.length)) {
    const starts = !/[\p{Alphabetic}\p{N}]$/u.test(text.slice(0, at));
    const ends = !/^[\p{Alphabetic}\p{N}]/u.test(text.slice(at + query.length));
    best = Math.min(best, !starts ? 3 : ends ? 1 : 2);
  }
  return best * KIND + [...text].length;
}
