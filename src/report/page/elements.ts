const PAGE_SIZE = 50;

/** Strings become text nodes, so nothing in a report can become markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<Pick<HTMLElement, 'className' | 'id' | 'title' | 'tabIndex' | 'role' | 'ariaLabel' | 'onclick'>>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Draws a long list a part at a time, so that the page stays quick. */
export function paged<T>(items: readonly T[], draw: (item: T) => HTMLElement): HTMLElement {
  const list = element('div', {});
  const more = element('button', { className: 'more' });
  const drawNext = (): HTMLElement | undefined => {
    const drawn = items.slice(list.childElementCount, list.childElementCount + PAGE_SIZE).map(draw);
    list.append(...drawn);
    more.textContent = `Show more (${items.length - list.childElementCount} left)`;
    more.hidden = list.childElementCount === items.length;
    return drawn[0];
  };
  more.onclick = () => drawNext()?.querySelector<HTMLElement>('summary, button')?.focus();
  drawNext();
  return element('div', {}, list, more);
}
