// Numbers and times as people read them. Sensors come in any unit, from 1e-9 to 1e12.

export const whole = (count) => count.toLocaleString("en-US");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function significant(value, digits) {
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 17)));
  const size = Math.abs(rounded);
  const text =
    size !== 0 && (size < 1e-4 || size >= 1e9)
      ? rounded.toExponential().replace("e+", "e")
      : rounded.toLocaleString("en-US", { maximumFractionDigits: 20 });
  return text.replace(/^-0$/, "0").replaceAll("-", "−");
}

// With just the digits that show a difference of `step`.
export function toStep(value, step) {
  if (value === 0 || !(step > 0)) return significant(value, 7);
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1;
  return significant(value, digits);
}

export function span(low, high) {
  const step = (high - low) / 50;
  return low === high ? toStep(low, 0) : `${toStep(low, step)} to ${toStep(high, step)}`;
}

export const percent = (share) => `${significant(100 * share, share > 0.99 ? 3 : 2)}%`;

export function clock(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "unknown";
  const hours = date.toLocaleTimeString("en-GB");
  const today = date.toDateString() === new Date().toDateString();
  return today ? hours : `${date.toLocaleDateString("sv-SE")} ${hours}`;
}

export function ago(milliseconds) {
  const seconds = Math.floor(milliseconds / 1000);
  if (seconds < 2) return "just now";
  if (seconds < 120) return `${seconds} s ago`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min ago`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h ago`;
  return `${Math.floor(seconds / 86400)} days ago`;
}
