// Error against ε as an SVG picture, with a panel for each data set.
const PANEL = { width: 300, left: 44, right: 284, top: 34, bottom: 224 };
const COLOURS = { user: '#0b62a4', entry: '#c2570c' };
const LEGEND_TOP = 282;
const LINE_HEIGHT = 17;

const label = (x, y, words, more = '') => `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${more}>${words}</text>`;
const rule = (y, style) => `<path d="M${PANEL.left} ${y.toFixed(1)}H${PANEL.right}" ${style}/>`;

function strokeOf(name) {
  const [unit, kind] = name.split(', ');
  return `stroke="${COLOURS[unit]}" stroke-width="2" fill="none"${kind === 'CP' ? '' : ' stroke-dasharray="5 3"'}`;
}

function dotOf(name) {
  const [unit, kind] = name.split(', ');
  return `stroke="${COLOURS[unit]}" fill="${kind === 'CP' ? COLOURS[unit] : 'white'}"`;
}

function panel(epsilons, { name, series, levels }) {
  const values = [...Object.values(levels), ...series.flatMap(({ errors }) => errors.map(([, error]) => error))];
  const tick = Math.max(...values) - Math.min(...values) > 0.4 ? 0.2 : 0.05;
  const [low, high] = [Math.floor(Math.min(...values) / tick), Math.ceil(Math.max(...values) / tick + 0.2)];
  const yOf = (error) => PANEL.bottom - ((error / tick - low) / (high - low)) * (PANEL.bottom - PANEL.top);
  const xOf = (epsilon) =>
    PANEL.left +
    12 +
    (Math.log(epsilon / epsilons[0]) / Math.log(epsilons.at(-1) / epsilons[0])) * (PANEL.right - PANEL.left - 24);
  const ticks = Array.from({ length: high - low + 1 }, (_, step) => (low + step) * tick);
  const middle = (PANEL.left + PANEL.right) / 2;
  return [
    label(middle, 20, name, 'text-anchor="middle" font-weight="bold"'),
    ...ticks.map(
      (at) =>
        rule(yOf(at), 'stroke="#e4e4e4"') + label(PANEL.left - 6, yOf(at) + 4, at.toFixed(2), 'text-anchor="end"'),
    ),
    ...epsilons.map((epsilon) => label(xOf(epsilon), PANEL.bottom + 17, epsilon, 'text-anchor="middle"')),
    label(middle, PANEL.bottom + 34, 'held-out RMSE against ε', 'text-anchor="middle"'),
    ...Object.entries(levels).map(
      ([words, level], index) =>
        rule(yOf(level), 'stroke="#666" stroke-dasharray="1 3"') +
        label(PANEL.right, yOf(level) + (index === 0 ? -4 : 13), words, 'text-anchor="end" fill="#666"'),
    ),
    ...series.map(({ name: kind, errors }, index) => {
      const points = errors.map(([epsilon, error]) => [xOf(epsilon).toFixed(1), yOf(error).toFixed(1)]);
      const dots = points.map(([x, y]) => `<circle cx="${x}" cy="${y}" r="3" ${dotOf(kind)}/>`);
      const [x, y] = [PANEL.left + (index % 2) * 122, LEGEND_TOP + (index >> 1) * LINE_HEIGHT];
      return `<path d="M${points.join('L')}M${x} ${y - 4}h22" ${strokeOf(kind)}/>${dots.join('')}${label(x + 28, y, kind)}`;
    }),
  ].join('\n');
}

export function plot(epsilons, panels) {
  const [width, height] = [PANEL.width * panels.length, LEGEND_TOP + 2 * LINE_HEIGHT];
  const drawn = panels.map(
    (each, index) => `<g transform="translate(${index * PANEL.width})">\n${panel(epsilons, each)}\n</g>`,
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
${drawn.join('\n')}
</svg>
`;
}
