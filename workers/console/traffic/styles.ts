/** What the traffic pages add to the console's styles. */
export const TRAFFIC_STYLES = `
.crawler, .crawled { --series: light-dark(#2468a8, #6cabe6); }
.agent, .referred { --series: light-dark(#9550b8, #cb9be8); }
.automated { --series: light-dark(#b0843a, #c9a565); }
.person { --series: light-dark(#b9c0bc, #56615c); }
.allowed { --series: light-dark(#62b09a, #458f7b); }
.diverted { --series: light-dark(#53639c, #9aa8e0); }
.monitored { --series: light-dark(#dc9f1e, #ebc15e); }
.refused { --series: light-dark(#b93a2b, #f58b7d); }
.chart { padding-left: 2.4rem; }
.chart svg { display: block; overflow: visible; }
:is(.chart, .bar) rect { fill: var(--series); }
.chart line { stroke: var(--line); }
.chart text { fill: var(--muted); font-size: .72rem; }
.chart .reach { fill: transparent; }
.chart .column:hover .reach { fill: #8882; }
.bar { display: block; margin-top: .3rem; }
.legend { display: flex; flex-wrap: wrap; gap: .15rem .8rem; color: var(--muted); font-size: .8rem; }
.legend li::before { content: ""; display: inline-block; width: .65rem; height: .65rem; margin-right: .35rem;
  border-radius: .2rem; background: var(--series); }
.legend b { color: var(--ink); font-weight: 600; }

.tiles { display: grid; grid-template-columns: repeat(6, 1fr); gap: .75rem; }
.tiles > div { padding: .7rem 1rem; border: 1px solid var(--line); border-radius: .9rem; background: var(--surface); }
.tiles dt { color: var(--muted); font-size: .82rem; }
.tiles dd { font-size: clamp(1.2rem, 2.2vw, 1.6rem); font-weight: 650; letter-spacing: -.02em; white-space: nowrap; }
.tiles dd.change { color: var(--muted); font-size: .78rem; font-weight: 400; letter-spacing: 0; white-space: normal; }
@media (max-width: 62rem) { .tiles { grid-template-columns: repeat(3, 1fr); } }
@media (max-width: 34rem) { .tiles { grid-template-columns: repeat(2, 1fr); } }

.panel { gap: .7rem; }
.panel h2 { font-size: 1.02rem; }
.panel summary { width: fit-content; color: var(--muted); font-size: .85rem; }
.scroller { overflow-x: auto; }
.figures { font-size: .88rem; }
.figures :is(th, td) { padding-block: .42rem; }
.figures thead th { padding-top: 0; font-size: .78rem; vertical-align: bottom; }
.figures tbody th { width: 55%; min-width: 5.2rem; color: var(--ink); font-weight: 500; overflow-wrap: anywhere; overflow-y: clip; }
.figures.broad tbody th { width: 28%; min-width: 10rem; }
.figures tbody th a { color: inherit; text-decoration: none; }
.figures tbody th a:hover { text-decoration: underline; }
.figures td { overflow-wrap: normal; }
.figures :is(th, td):last-child { padding-right: 0; }
.figures .number { text-align: end; white-space: nowrap; }
.figures thead .number { white-space: normal; }
.figures .row { gap: .2rem; }
/* On a phone a crawler takes three lines, so that its figures stay in sight. */
@media (max-width: 42rem) {
  [aria-labelledby=crawlers] tr { display: grid; grid-template-columns: max-content minmax(0, 1fr) 4.6rem 4.2rem; gap: .15rem 0; padding: .5rem 0; }
  [aria-labelledby=crawlers] tbody tr { border-top: 1px solid var(--line); }
  [aria-labelledby=crawlers] .figures.broad tr > * { width: auto; min-width: 0; padding: 0; border: 0; }
  [aria-labelledby=crawlers] tr > :nth-child(1) { grid-area: 1 / 1 / 2 / 3; }
  [aria-labelledby=crawlers] tr > .number { grid-row: 1; }
  [aria-labelledby=crawlers] td:nth-child(2) { grid-area: 2 / 1; margin-right: .6rem; }
  [aria-labelledby=crawlers] td:nth-child(3) { grid-area: 2 / 2 / 3 / 5; color: var(--muted); }
  [aria-labelledby=crawlers] td:nth-child(4) { grid-area: 3 / 1 / 4 / 5; }
  [aria-labelledby=crawlers] thead th:is(:nth-child(2), :nth-child(3), :nth-child(4)) { display: none; }
}

.requests td:nth-child(2) { min-width: 10rem; }
@media (min-width: 62rem) { .requests td:nth-child(4) { min-width: 14rem; } }
.requests time { white-space: nowrap; }
.requests code { white-space: normal; }
.requests .badge { justify-self: start; }
.pulse::before { content: ""; display: inline-block; width: .5rem; height: .5rem; margin-right: .4rem; border-radius: 50%; background: var(--edge); }
.pulse.on::before { background: var(--accent); }
@media (max-width: 34rem) { .facts { grid-template-columns: minmax(0, 1fr); gap: 0; } .facts dd { margin-bottom: .5rem; } }
`;
