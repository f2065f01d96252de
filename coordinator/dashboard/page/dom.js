// Text enters the page only as text nodes, so whatever users wrote stays text.

export const byId = (id) => document.getElementById(id);

/** `kind` is a tag with optional classes, as in "span.faint". Children that are false or undefined are skipped. */
export function element(kind, ...children) {
  const [tag, ...classes] = kind.split('.');
  const node = document.createElement(tag);
  node.className = classes.join(' ');
  node.append(...children.flat().filter((child) => child !== false && child !== undefined));
  return node;
}

/** Replaces only the children that differ, so that focus, selection and a click in progress survive a refresh. */
export function show(parent, ...children) {
  const nodes = children.flat().filter(Boolean);
  nodes.forEach((node, position) => {
    const old = parent.children[position];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.matches('a') && old.href === node.href && old.className === node.className)
      show(old, [...node.children]);
    else old.replaceWith(node);
  });
  while (parent.children.length > nodes.length) parent.lastElementChild.remove();
}

export function bar(share) {
  const filled = element('i');
  filled.style.width = `${Math.round(100 * Math.min(1, share || 0))}%`;
  return element('span.bar', filled);
}

export const badge = (state) => element(`span.badge.${state}`, state);

const numbers = new Intl.NumberFormat('en', {
  maximumSignificantDigits: 4,
  maximumFractionDigits: 0,
  roundingPriority: 'morePrecision',
});

export const numberText = (value) =>
  value !== 0 && Math.abs(value) < 1e-4 ? value.toExponential(2) : numbers.format(value);

export const countText = (count, noun) => `${numberText(count)} ${noun}${count === 1 ? '' : 's'}`;

export function bytesText(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export function durationText(seconds) {
  if (seconds < 1) return `${Math.max(0, Math.round(1000 * seconds))} ms`;
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** `trainRmse` is "train RMSE". */
export const metricText = (name) =>
  name
    .replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
    .replace(/\b(rmse|mae|mape)\b/, (word) => word.toUpperCase());
