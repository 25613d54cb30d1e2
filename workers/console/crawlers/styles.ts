export const SWITCH_STYLES = `
.switch { display: inline-flex; flex: none; gap: .4rem; align-items: center; min-height: 1.5rem; padding: 0; border: 0; background: none;
  color: var(--muted); font: inherit; font-size: .8rem; font-weight: 600; white-space: nowrap; cursor: pointer; }
.switch::before { content: "Block"; }
.switch span { width: 2.1rem; padding: .15rem; border: 1px solid transparent; border-radius: 1rem; background: var(--edge); }
.switch span::before { content: ""; display: block; width: .85rem; height: .85rem; border: 1px solid; border-radius: 50%;
  background: var(--surface); color: var(--surface); }
.switch[aria-checked=true] { color: var(--danger); }
.switch[aria-checked=true] span { background: var(--danger); }
.switch[aria-checked=true] span::before { margin-left: auto; }
.switch:focus-visible { outline-offset: -1px; }
.card.challenge-all { display: flex; flex-direction: row; gap: 1rem; align-items: center; justify-content: space-between; padding-block: .8rem; }
.challenge-all h2 { font-size: 1.02rem; }
.challenge-all.on { border-color: var(--danger); }
.challenge-all strong { color: var(--ink); }
.challenge-all .switch::before { content: "For an hour"; }
@media (max-width: 34rem) { .card.challenge-all { flex-direction: column; gap: .4rem; align-items: start; } }
.switched { display: flex; flex-wrap: wrap; gap: .2rem .6rem; align-items: start; justify-content: space-between; }
.switched > div { flex: 1 1 auto; }
@media (min-width: 52rem) {
  .switched { flex-wrap: nowrap; margin-right: .75rem; }
  .figures.broad tbody th:has(.switched) { width: 36%; }
  .requests .switched > div { white-space: nowrap; }
}
@media (max-width: 42rem) {
  .figures tr:has(.switch) { position: relative; }
  .figures .switch { position: absolute; right: 0; top: 2.3rem; }
}
`;

export const CRAWLER_STYLES = `
.live-rules summary { width: fit-content; font-size: .9rem; }
.live-rules details > p { margin: .5rem 0; }
.crawler-table :is(th, td) { vertical-align: middle; }
.crawler-table tbody th { width: 30%; color: var(--ink); }
.crawler-table th .muted { display: block; font-size: .8rem; font-weight: 400; }
.crawler-table .number { width: 6rem; }
.crawler-table :is(th, td):nth-child(4) { padding-left: 1.5rem; }
.crawler-table :is(th, td):last-child { width: 6rem; padding-right: 0; text-align: end; }
@media (max-width: 42rem) {
  .crawler-table thead { display: none; }
  .crawler-table, .crawler-table tbody { display: block; }
  .crawler-table tr { display: grid; grid-template-columns: max-content minmax(0, 1fr) max-content; gap: .2rem .8rem; padding: .6rem 0;
    border-top: 1px solid var(--line); }
  .crawler-table tbody tr > :nth-child(n) { width: auto; padding: 0; border: 0; text-align: start; }
  .crawler-table tbody th { grid-area: 1 / 1 / 2 / 3; }
  .crawler-table td:nth-child(4) { grid-area: 2 / 1 / 3 / 4; }
  .crawler-table td:last-child { grid-area: 1 / 3; }
  .crawler-table td.number { grid-row: 3; font-size: .8rem; }
  .crawler-table td:nth-child(3) { grid-column: 2 / 4; }
  .crawler-table td.number::before { content: attr(data-label) " "; color: var(--muted); }
}
`;
