import { drawCause } from './cause-view';
import type { PageCause, PageData } from './data';
import { element, paged } from './elements';
import { drawTimeline } from './timeline-view';

// Runs in the reader's browser.

const OPEN_AT_FIRST = 3;

const { heading, remarks, causes, timelines } = JSON.parse(
  document.getElementById('data')?.textContent ?? '',
) as PageData;
const searchable = causes.map(({ kind, title, rule, evidence, place, callers, owners, fix }) =>
  [kind, title, rule, evidence, place, callers.join(' '), owners.join(' '), fix].join(' ').toLowerCase(),
);
const search = Object.assign(element('input', { ariaLabel: 'Search' }), {
  type: 'search',
  placeholder: 'Search by kind, file, test or package (press /)',
});
const status = element('p', { role: 'status', className: 'faint' });
const results = element('div', {});

function show(matches: (cause: PageCause, index: number) => boolean): void {
  const found = causes.filter(matches);
  const shown = new Set<PageCause | undefined>(found);
  const files = timelines
    .map((timeline) => ({ ...timeline, leaks: timeline.leaks.filter(({ cause }) => shown.has(causes[cause])) }))
    .filter(({ leaks }) => leaks.length > 0);
  const open = found.slice(0, OPEN_AT_FIRST);
  status.textContent = `${found.length} of ${causes.length} causes, worst first`;
  results.replaceChildren(
    paged(found, (cause) => drawCause(cause, open.includes(cause))),
    files.length > 0 ? element('h2', {}, 'Timelines') : '',
    paged(files, (timeline) => drawTimeline(timeline, causes, reveal)),
  );
}

function reveal(cause: PageCause): void {
  search.value = cause.place ?? cause.title;
  show((other) => other === cause);
  results.querySelector('summary')?.focus();
}

function applySearch(): void {
  const words = search.value.toLowerCase().split(/\s+/);
  show((_, index) => words.every((word) => searchable[index]?.includes(word)));
}

search.oninput = applySearch;
document.onkeydown = (event) => {
  if (event.key === 'Escape') {
    search.value = '';
    applySearch();
  } else if (event.key !== '/' || event.target === search) return;
  event.preventDefault();
  search.focus();
};
document.body.append(
  element(
    'main',
    {},
    element('h1', {}, `haveleaked: ${heading}`),
    element('ul', { className: 'faint' }, ...remarks.map((remark) => element('li', {}, remark))),
    ...(causes.length > 0 ? [search, status, results] : []),
  ),
);
applySearch();
