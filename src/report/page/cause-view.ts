import type { PageCause } from './data';
import { element } from './elements';

const MOST_OWNERS = 10;

function copyable(text: string): HTMLElement {
  const code = element('code', {}, text);
  const button = element('button', { ariaLabel: 'Copy the filter' }, 'Copy');
  const copy = async (): Promise<void> => {
    getSelection()?.selectAllChildren(code);
    await navigator.clipboard.writeText(text);
  };
  // A page that is not served securely has no clipboard, but the filter is selected by then.
  button.onclick = () =>
    copy().then(
      () => (button.textContent = 'Copied'),
      () => (button.textContent = 'Press Ctrl-C'),
    );
  return element('span', {}, code, ' ', button);
}

export function drawCause(cause: PageCause, isOpen: boolean): HTMLElement {
  const { kind, count, title, fails, rule, evidence, place, code, callers, owners, fix, ignore } = cause;
  const others = owners.length > MOST_OWNERS ? [`and ${owners.length - MOST_OWNERS} more`] : [];
  const facts: [string, Node | string | undefined][] = [
    ['Evidence', evidence && `It ${evidence}.`],
    ['From', callers.join('\n')],
    ['By', [...owners.slice(0, MOST_OWNERS), ...others].join('\n')],
    ['Fix', fix && element('code', {}, fix)],
    ['Ignore', copyable(ignore)],
  ];
  const details = element(
    'details',
    { className: `cause ${fails ? 'fails' : 'warns'}` },
    element(
      'summary',
      {},
      element('strong', {}, count > 1 ? `${kind} ×${count}` : kind),
      ` ${title} `,
      element('code', { className: 'faint' }, place ?? ''),
      element('span', { className: 'badge' }, [fails ? 'fails' : 'warns', rule].filter(Boolean).join(': ')),
    ),
    code.length > 0 ? element('pre', {}, code.join('\n')) : '',
    element(
      'dl',
      {},
      ...facts.flatMap(([name, value]) => (value ? [element('dt', {}, name), element('dd', {}, value)] : [])),
    ),
  );
  details.open = isOpen;
  return details;
}
