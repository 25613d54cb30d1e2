/** What the console adds to the common styles. */
export const CONSOLE_STYLES = `
body { max-width: 76rem; }
.masthead { padding-bottom: .5rem; }
.sections { display: flex; flex-wrap: wrap; gap: 0 clamp(.5rem, 2vw, 1.75rem); margin-bottom: 1.5rem; border-bottom: 1px solid var(--line);
  font-size: clamp(.75rem, 3.1vw, 1rem); }
.sections a { margin-bottom: -1px; padding: .65rem 0; border-bottom: 2px solid transparent; color: var(--muted);
  font-weight: 600; text-decoration: none; white-space: nowrap; }
.sections a:hover { color: var(--ink); }
.sections [aria-current] { border-color: var(--accent); color: var(--ink); }
.sections form { flex: 1 1 9rem; align-self: center; max-width: 17rem; margin: .25rem 0 .25rem auto; }
.sections input { width: 100%; min-height: 2rem; padding: .2rem .7rem; border-width: 1px; font-size: .88rem; }
@media (max-width: 42rem) { .sections form { order: -1; flex-basis: 100%; max-width: none; } }
@media (max-width: 26rem) {
  .sections { display: grid; grid-template-columns: repeat(3, 1fr); gap: 0; font-size: .9rem; text-align: center; }
  .sections form { grid-column: 1 / -1; margin-left: 0; }
  .sections a { padding: .4rem 0; }
}
main.stack.loose { gap: 1.25rem; }
.card { padding: clamp(.9rem, 3vw, 1.35rem); align-content: start; }

.heading { display: flex; flex-wrap: wrap; gap: .6rem 1rem; align-items: center; justify-content: space-between; }
.tabs { display: flex; flex-wrap: wrap; gap: .25rem min(.25rem, .4vw); font-size: clamp(.8rem, 3.4vw, .9rem); }
.tabs a { padding: .35rem clamp(.45rem, 1.8vw, .8rem); border-radius: 2rem; color: var(--muted); font-weight: 600; text-decoration: none; }
.tabs a:hover { color: var(--ink); }
.tabs [aria-current] { background: var(--accent-soft); color: var(--accent); }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); gap: 1.25rem; }
.filters { display: flex; flex-wrap: wrap; gap: .6rem; align-items: end; }
.filters .field { flex: 1 1 9rem; font-size: .8rem; color: var(--muted); }
.filters .field.grow { flex: 3 1 14rem; }
.filters :is(input, select, .button), .button.compact { min-height: 2.35rem; padding: .35rem .75rem; border-width: 1px; }
.button.compact { font-size: .9rem; }
.empty { padding: 1.5rem .5rem; color: var(--muted); text-align: center; text-wrap: balance; }
.number { text-align: end; font-variant-numeric: tabular-nums; }

.records { font-size: .9rem; }
.records :is(th, td) { vertical-align: baseline; }
.records thead th { font-size: .8rem; }
.records :is(th, td):last-child { padding-right: 0; }
.records .verbs a { white-space: nowrap; }
.verbs { display: inline-flex; flex-wrap: wrap; gap: .3rem .9rem; }
.verbs a[href*="/confirm/"] { font-weight: 600; }
.scopes { display: flex; flex-wrap: wrap; gap: .25rem; align-items: start; }
.scopes code { padding: 0 .4rem; border-radius: .3rem; background: var(--sunken); }
code.id, a.id { display: block; color: var(--muted); font-size: .76rem; }
a.id { width: fit-content; min-height: 1.5rem; text-decoration-color: var(--edge); text-underline-offset: .35em; }
a.id code { font-size: inherit; }
.records details { max-width: 26rem; }
.records details > div, .card > details > pre { margin-top: .5rem; }
.use { display: flex; gap: .5rem; align-items: center; white-space: nowrap; font-variant-numeric: tabular-nums; }
.use meter { flex: none; width: 3.5rem; height: 1rem; }
.use.whole meter { flex: 1; }
.filters:has(.fault) { align-items: start; }
.filters:has(.fault) > .button { margin-top: 1.5rem; }
.secret { margin: 0; font-weight: 600; }
.secret pre { margin-top: .3rem; overflow-wrap: anywhere; user-select: all; }
.confirm { width: 100%; max-width: 36rem; margin: 0 auto; }

.trees, .trees ul { padding: 0; list-style: none; font-size: .9rem; }
.trees > li { padding: .35rem 0; border-top: 1px solid var(--line); }
.trees ul { margin-left: .4rem; }
.trees ul > li { position: relative; padding-left: min(1.25rem, 3.5vw); border-left: 1px solid var(--edge); }
.trees ul > li:last-child { border-color: transparent; }
.trees ul > li::before { content: ""; position: absolute; left: -1px; width: min(.85rem, 2.4vw); height: 1.05rem;
  border: solid var(--edge); border-width: 0 0 1px 1px; border-bottom-left-radius: .4rem; }
.grant { display: grid; grid-template-columns: minmax(0, 1fr) 14rem 18rem 7.5rem; gap: .3rem 1rem; align-items: baseline;
  padding: .35rem 0; }
@media (max-width: 64rem) { .grant { grid-template-columns: minmax(0, 1fr); } }
@media (min-width: 64rem) {
  .records .verbs { flex-wrap: nowrap; }
  .records .scopes { min-width: 8rem; }
  .records td:first-child:has(strong + a.id) { min-width: 15rem; }
}
@media (max-width: 52rem) {
  .records thead { display: none; }
  .records, .records :is(tbody, tr, td) { display: block; }
  .records tr { padding: .7rem 0; }
  .records tr + tr { border-top: 1px solid var(--line); }
  .records td { padding: .12rem 0; border: 0; }
  .records td + td { display: grid; grid-template-columns: 5.5rem minmax(0, 1fr); gap: .5rem; align-items: baseline; }
  .records td + td::before { content: attr(data-label); color: var(--muted); font-size: .8rem; }
  .records td:empty, .records td:has(> div:empty, > div > .verbs:only-child:empty) { display: none; }
}
`;
