import { element, metricText, numberText } from './dom.js';
import uPlot from './uPlot.esm.js';

const HEIGHT = 190;
const COLOURS = ['#3b82f6', '#f97316', '#10b981'];

const themeColour = (name) => () => getComputedStyle(document.body).getPropertyValue(name);

/** Figures that end alike, such as trainRmse and validationRmse, share a chart. Time comes last. */
function groupsOf(history) {
  const names = new Set(history.flatMap(Object.keys).filter((name) => name !== 'iteration' && name !== 'seconds'));
  const groups = Map.groupBy(names, (name) => metricText(name).replace(/^(train|validation) /, ''));
  return history.length > 0 ? [...groups, ['seconds per iteration', ['seconds']]] : [];
}

function createChart(parent, title, names) {
  const frame = element('div.chart');
  const card = element('section.card', element('h2', title), frame);
  parent.append(card);
  const axis = {
    stroke: themeColour('--faint'),
    grid: { stroke: themeColour('--line'), width: 1 },
    ticks: { show: false },
  };
  const series = names.map((name, position) => ({
    label: metricText(name),
    stroke: COLOURS[position % COLOURS.length],
    width: 2,
    spanGaps: true,
    points: { show: ({ data }) => data[0].length < 3 },
    // With the pointer elsewhere, the legend shows the latest value.
    value({ data }, value, line) {
      const shown = value ?? data?.[line]?.findLast((figure) => figure !== null);
      return shown === undefined ? '' : numberText(shown);
    },
  }));
  const options = {
    width: frame.clientWidth,
    height: HEIGHT,
    scales: { x: { time: false } },
    cursor: { drag: { x: false }, y: false },
    axes: [
      {
        ...axis,
        size: 28,
        grid: { show: false },
        incrs: [1, 10, 100, 1e3, 1e4, 1e5].flatMap((unit) => [unit, 2 * unit, 5 * unit]),
      },
      { ...axis, size: 54, values: (_, ticks) => ticks.map(numberText) },
    ],
    series: [{ label: 'iteration', value: ({ data }, value) => value ?? data?.[0]?.at(-1) ?? '' }, ...series],
  };
  const plot = new uPlot(options, [[], ...names.map(() => [])], frame);
  const observer = new ResizeObserver(() => plot.setSize({ width: frame.clientWidth, height: HEIGHT }));
  observer.observe(frame);
  return {
    draw: (history) => plot.setData(['iteration', ...names].map((name) => history.map((entry) => entry[name] ?? null))),
    remove() {
      observer.disconnect();
      plot.destroy();
      card.remove();
    },
  };
}

/** Returns a function that draws a history, in one chart for each kind of figure. */
export function chartsIn(parent) {
  let [layout, charts] = ['', []];
  return (history) => {
    const groups = groupsOf(history);
    if (JSON.stringify(groups) !== layout) {
      for (const chart of charts) chart.remove();
      [layout, charts] = [JSON.stringify(groups), groups.map(([title, names]) => createChart(parent, title, names))];
    }
    for (const chart of charts) chart.draw(history);
  };
}
