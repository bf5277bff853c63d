// Checks a reading while the crew is still at the site. Whatever passes here, the server reads the same way.

const READING = /^(?:(?:nd ?)?<=?|>=?)? ?([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:e[-+]?\d)?(?: ?[uj])?$/i;

/** What is wrong with it, or "". @param {string} text */
export function faultIn(text) {
  const number = READING.exec(text.trim().replace("−", "-"))?.[1];
  if (!number) return `“${text.trim()}” is not a number. Type it like 12.5, or <0.5 for a non-detect.`;
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(number))
    return `“${number}” could be read in two ways. Write it with a decimal point and no other mark.`;
  return "";
}

/** @param {string} text */
export const isNegative = (text) => /^[^\d]*[-−]/.test(text) && /[1-9]/.test(text);
