import { block, type Content, count, element, note } from "./dom.js";

export interface Column<Item> {
  readonly title: string;
  /** What the column is sorted and searched by. A column of numbers is set right. */
  value(item: Item): string | number;
  show?(item: Item): Content;
}

const PAGE_SIZE = 15;
const COLLATOR = new Intl.Collator(undefined, { numeric: true });

function classOf<Item>(column: Column<Item>, item: Item | undefined): string {
  return item !== undefined && typeof column.value(item) === "number" ? "number" : "";
}

function rowOf<Item>(columns: readonly Column<Item>[], item: Item): HTMLElement {
  const cellOf = (column: Column<Item>) =>
    element("td", { className: classOf(column, item) }, column.show?.(item) ?? String(column.value(item)));
  return element("tr", {}, ...columns.map(cellOf));
}

function frame(headings: HTMLElement[], body: HTMLElement): HTMLElement {
  return block("scroll", element("table", {}, element("thead", {}, element("tr", {}, ...headings)), body));
}

export function plainTable<Item>(columns: readonly Column<Item>[], items: readonly Item[]): HTMLElement {
  return frame(
    columns.map((column) => element("th", { className: classOf(column, items[0]) }, column.title)),
    element("tbody", {}, ...items.map((item) => rowOf(columns, item))),
  );
}

export interface Filter<Item> {
  readonly menu: HTMLSelectElement;
  /** Compared with the menu's value, unless that is empty. */
  keyOf(item: Item): string;
}

/**
 * A table to search, filter and sort. It draws one page at a time, so its length costs little.
 * `refresh` is for when the values of its items have changed.
 */
export function pagedTable<Item>(
  columns: readonly Column<Item>[],
  items: readonly Item[],
  filters: readonly Filter<Item>[] = [],
): HTMLElement & { refresh(): void } {
  let sorted = items;
  let matching = items;
  let page = 0;
  const body = element("tbody", {});
  const status = note("");
  status.role = "status";
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const previous = element("button", { onclick: () => turnTo(page - 1) }, "Previous");
  const next = element("button", { onclick: () => turnTo(page + 1) }, "Next");

  function turnTo(chosen: number): void {
    page = chosen;
    const start = page * PAGE_SIZE;
    const end = Math.min(start + PAGE_SIZE, matching.length);
    body.replaceChildren(...matching.slice(start, end).map((item) => rowOf(columns, item)));
    status.textContent = end
      ? `${count(start + 1)}–${count(end)} of ${count(matching.length)}`
      : "No inputs match";
    previous.disabled = page === 0;
    next.disabled = end === matching.length;
  }

  function refilter(): void {
    const wanted = search.value.trim().toLowerCase();
    // A whole number is an index, if the table starts with one, though classes and details have digits too.
    const isIndex = /^\d+$/.test(wanted) && classOf(columns[0], items[0]) === "number";
    const holds = (value: string | number) =>
      typeof value === "number" ? value === Number(wanted) : value.toLowerCase().includes(wanted);
    const searched = isIndex ? columns.slice(0, 1) : columns;
    matching = sorted.filter(
      (item) =>
        filters.every(({ menu, keyOf }) => menu.value === "" || menu.value === keyOf(item)) &&
        (wanted === "" || searched.some((column) => holds(column.value(item)))),
    );
    turnTo(0);
  }

  function sortBy({ value }: Column<Item>, heading: HTMLElement): void {
    const direction = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = direction > 0 ? "ascending" : "descending";
    const compare = (a: string | number, b: string | number) =>
      typeof a === "string" ? COLLATOR.compare(a, String(b)) : Number(a > Number(b)) - Number(a < Number(b));
    sorted = items.toSorted((a, b) => direction * compare(value(a), value(b)));
    refilter();
  }

  const headings = columns.map((column) => {
    const heading = element("th", { className: classOf(column, items[0]) });
    heading.append(element("button", { onclick: () => sortBy(column, heading) }, column.title));
    return heading;
  });
  const controls = block("controls", search, ...filters.map(({ menu }) => menu));
  controls.oninput = refilter;
  turnTo(0);
  const whole = block("stack", controls, frame(headings, body), block("controls", status, previous, next));
  return Object.assign(whole, { refresh: refilter });
}
