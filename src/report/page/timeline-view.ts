import type { Span, Timeline } from '../../base/timeline';
import type { PageCause } from './data';
import { element, paged } from './elements';

const MOST_NAMED = 5;

export function drawTimeline(
  { file, tests, leaks }: Timeline<number>,
  causes: readonly PageCause[],
  reveal: (cause: PageCause) => void,
): HTMLElement {
  const spans = [...tests, ...leaks];
  const start = spans.reduce((least, { from }) => Math.min(least, from), Infinity);
  const length = spans.reduce((most, { to }) => Math.max(most, to), start + 1) - start;
  const placed = (bar: HTMLElement, { from, to }: Span): HTMLElement => {
    bar.style.left = `${((from - start) / length) * 100}%`;
    bar.style.width = `${((to - from) / length) * 100}%`;
    return bar;
  };
  const row = (label: Node | string, bars: readonly HTMLElement[]): HTMLElement => {
    const track = element('div', { className: 'track' });
    for (const bar of bars) track.append(bar);
    return element('div', { className: 'row' }, element('div', { className: 'label' }, label), track);
  };
  const drawLeak = (leak: Timeline<number>['leaks'][number]): HTMLElement => {
    const cause = causes[leak.cause] as PageCause;
    const crossed = tests.filter(({ name, from, to }) => name !== leak.test && from < leak.to && to > leak.from);
    const names = crossed.slice(0, MOST_NAMED).map(({ name }) => `"${name}"`);
    if (crossed.length > MOST_NAMED) names.push(`${crossed.length - MOST_NAMED} more`);
    const made = `Made by ${leak.test === undefined ? 'the top level or a hook' : `"${leak.test}"`}`;
    const title = names.length > 0 ? `${made}; still there during ${names.join(', ')}` : made;
    const bar = element(
      'div',
      { className: `bar ${cause.fails ? 'fails' : 'warns'}`, title, role: 'img', ariaLabel: title },
      title,
    );
    const link = element(
      'button',
      { className: 'link', onclick: () => reveal(cause) },
      `${cause.kind} ${cause.place ?? cause.title}`,
    );
    return row(link, [placed(bar, leak)]);
  };
  return element(
    'section',
    { className: 'timeline' },
    element('h3', {}, file, element('span', { className: 'faint' }, ` ${Math.round(length)} ms`)),
    row(
      'Tests',
      tests.map((test) => placed(element('div', { className: 'bar test', title: test.name }, test.name), test)),
    ),
    paged(leaks, drawLeak),
  );
}
