// Time against size as an SVG picture: a panel for each curve, all on one logarithmic axis of seconds.
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [290, 280, 54, 274, 34, 224];

const text = (x, y, words, anchor = 'middle') =>
  `<text x="${Math.round(x)}" y="${Math.round(y)}" text-anchor="${anchor}">${words}</text>`;
const power = (value) => `10<tspan dy="-5" font-size="9">${Math.log10(value)}</tspan>`;
const duration = (decade) => (decade < 0 ? `${10 ** (decade + 3)} ms` : `${10 ** decade} s`);

function panel({ name, fixed, at, seconds, logarithmic }, [low, high]) {
  const xOf = (point) => Math.round(LEFT + 10 + (point / (at.length - 1)) * (RIGHT - LEFT - 20));
  const yOf = (decade) => Math.round(BOTTOM - ((decade - low) / (high - low)) * (BOTTOM - TOP));
  const decades = Array.from({ length: high - low + 1 }, (_, step) => low + step);
  const logs = seconds.map(Math.log10);
  const [last, middle] = [at.length - 1, (LEFT + RIGHT) / 2];
  // Time in proportion to size, through the last point and down to the foot of the plot.
  const span = Math.min(last, logs[last] - low);
  const linear = `M${xOf(last)} ${yOf(logs[last])}L${xOf(last - span)} ${yOf(logs[last] - span)}`;
  return [
    `<path stroke="#e4e4e4" d="${decades.map((decade) => `M${LEFT} ${yOf(decade)}H${RIGHT}`).join('')}"/>`,
    ...decades.map((decade) => text(LEFT - 6, yOf(decade) + 4, duration(decade), 'end')),
    ...at.map((size, point) => text(xOf(point), BOTTOM + 18, logarithmic ? power(size) : size)),
    logarithmic ? `<path stroke="#666" stroke-dasharray="3 3" d="${linear}"/>` : '',
    `<path stroke="#0b62a4" stroke-width="2" fill="none" d="M${logs.map((log, point) => `${xOf(point)} ${yOf(log)}`).join('L')}"/>`,
    ...logs.map((log, point) => `<circle cx="${xOf(point)}" cy="${yOf(log)}" r="3" fill="#0b62a4"/>`),
    text(middle, 20, `<tspan font-weight="bold">CPU time an iteration, by ${name}</tspan>`),
    text(middle, BOTTOM + 40, fixed),
  ].join('');
}

/** The sizes of a curve are evenly spaced: by one, or by a factor of ten if it is `logarithmic`. */
export function plot(curves) {
  const logs = curves.flatMap(({ seconds }) => seconds.map(Math.log10));
  const range = [Math.floor(Math.min(...logs)), Math.ceil(Math.max(...logs))];
  const panels = curves.map((curve, at) => `<g transform="translate(${at * WIDTH})">${panel(curve, range)}</g>`);
  const size = `width="${WIDTH * curves.length}" height="${HEIGHT}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">
<rect ${size} fill="white"/>
${panels.join('\n')}
</svg>
`;
}
