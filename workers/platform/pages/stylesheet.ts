/** Every page's styles. They are inlined, and the CSP allows them by hash. */
export const STYLESHEET = `
:root {
  color-scheme: light dark;
  --page: #f5f4f0; --surface: #fff; --sunken: #f3f2ee; --line: #dfddd5; --edge: #85837a;
  --ink: #1d2321; --muted: #59615d; --accent: #17604f; --accent-soft: #e3f0eb;
  --danger: #a3281c; --danger-soft: #fbeae7; --caution: #6f4b00; --caution-soft: #fbf1d7;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #121615; --surface: #1b211f; --sunken: #242b29; --line: #323a37; --edge: #7d8884;
    --ink: #e9ecea; --muted: #a5afab; --accent: #7fd3bb; --accent-soft: #1c3730;
    --danger: #ffa599; --danger-soft: #3d211e; --caution: #f0cd7e; --caution-soft: #372e16;
  }
}
*, ::before, ::after { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  margin: 0 auto; padding: 0 1rem 3rem; max-width: 36rem; background: var(--page); color: var(--ink);
  font: 1rem/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; overflow-wrap: anywhere;
}
body.wide { max-width: 58rem; }
h1, h2, h3, h4, p, ul, ol, dl, dd, pre { margin: 0; }
h1 { font-size: 1.55rem; line-height: 1.25; letter-spacing: -.015em; font-weight: 650; text-wrap: balance; }
h2 { font-size: 1.15rem; line-height: 1.3; font-weight: 650; }
h3 { font-size: 1.05rem; line-height: 1.3; font-weight: 650; }
h4 { font-size: 1rem; font-weight: 600; }
a { color: var(--accent); text-underline-offset: .15em; }
code, pre { font: .85em/1.5 ui-monospace, SFMono-Regular, Menlo, Consolas, monospace; }
pre { padding: .75rem; border-radius: .5rem; background: var(--sunken); white-space: pre-wrap; }
summary { cursor: pointer; }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }

.masthead { display: flex; flex-wrap: wrap; gap: .25rem 1rem; align-items: center; justify-content: space-between;
  padding: 1.25rem 0; color: var(--muted); font-size: .9rem; }
.site { display: flex; gap: .5rem; align-items: center; font-weight: 600; color: var(--ink); }
.site svg { flex: none; color: var(--accent); }
.stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; }
.stack.tight { gap: .35rem; }
.stack.loose { gap: 1.75rem; }
.row { display: flex; flex-wrap: wrap; gap: .25rem .6rem; align-items: center; }
.split { display: flex; gap: 1rem; align-items: start; justify-content: space-between; }
.split > :last-child:not(:first-child) { flex: none; }
.muted { color: var(--muted); }
.small { font-size: .875rem; }
.plain { padding: 0; list-style: none; }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }
/* Stacked combining marks stay inside their own box, and cannot be drawn over the page's words. */
.card :is(h1, h2, h3, h4, p, dd, td, .bullets), .choice > span { overflow-y: clip; }

.card { padding: clamp(1rem, 4vw, 1.75rem); border: 1px solid var(--line); border-radius: .9rem;
  background: var(--surface); box-shadow: 0 1px 2px #0000000d; }
.ruled { padding-top: 1rem; border-top: 1px solid var(--line); }
.nested { padding-left: min(1rem, 2vw); border-left: 2px solid var(--line); }
.nested .nested { margin-top: .65rem; }
.notice { padding: .75rem 1rem; border-radius: .6rem; background: var(--accent-soft); }
.badge { padding: .1rem .55rem; border-radius: 1rem; background: var(--sunken); color: var(--muted);
  font-size: .78rem; font-weight: 600; white-space: nowrap; }
.badge.good { background: var(--accent-soft); color: var(--accent); }
:is(.notice, .badge).caution { background: var(--caution-soft); color: var(--caution); }
:is(.notice, .badge).danger { background: var(--danger-soft); color: var(--danger); }
.bullets { padding-left: 1.2rem; }
.bullets ::marker { color: var(--accent); }

.facts { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .35rem 1.25rem; font-size: .925rem; }
.facts dt { color: var(--muted); }
table { width: 100%; border-collapse: collapse; font-size: .925rem; }
th, td { padding: .5rem .75rem .5rem 0; border-top: 1px solid var(--line); text-align: start; vertical-align: top; }
th { color: var(--muted); font-weight: 600; overflow-wrap: normal; }
thead th { border-top: 0; }
.timeline > li { display: grid; grid-template-columns: 11.5rem minmax(0, 1fr); gap: 0 1rem; align-items: baseline; }
.timeline > li + li { margin-top: .75rem; padding-top: .75rem; border-top: 1px solid var(--line); }
@media (max-width: 36rem) { .timeline > li { grid-template-columns: minmax(0, 1fr); } }

fieldset { min-width: 0; margin: 0; padding: 0; border: 0; }
legend { padding: 0 0 .5rem; font-weight: 600; }
.choice { display: flex; gap: .75rem; padding: .7rem .9rem; border-radius: .6rem; background: var(--sunken); cursor: pointer; }
.choice input { flex: none; width: 1.2rem; height: 1.2rem; margin: .15rem 0 0; accent-color: var(--accent); }
.choice code { display: block; color: var(--muted); }
.field { display: grid; gap: .3rem; font-weight: 600; font-size: .925rem; }
.field :is(input, select, textarea) { width: 100%; min-height: 2.75rem; padding: .5rem .7rem; border: 1.5px solid var(--edge);
  border-radius: .6rem; background: var(--surface); color: var(--ink); font: inherit; font-size: 1rem; font-weight: 400; }
.field [aria-invalid][name] { border-color: var(--danger); }
.hint { display: block; color: var(--muted); font-size: .85rem; font-weight: 400; }
.fault { color: var(--danger); font-size: .875rem; font-weight: 600; }
.actions { display: grid; grid-auto-flow: column; grid-auto-columns: 1fr; gap: .75rem; }
.button { display: inline-block; align-content: center; min-height: 2.75rem; padding: .55rem 1.1rem; border: 1.5px solid var(--edge);
  border-radius: .6rem; background: var(--surface); color: var(--ink); font: inherit; font-weight: 600;
  text-align: center; text-decoration: none; cursor: pointer; }
.button:hover { background: var(--sunken); }
.button.solid { border-color: var(--ink); background: var(--ink); color: var(--surface); }
.button.solid:hover { border-color: var(--accent); background: var(--accent); }
.button.danger { border-color: var(--danger); color: var(--danger); }
.button.danger:hover { background: var(--danger-soft); }
.link { padding: 0; border: 0; background: none; color: var(--accent); font: inherit; text-decoration: underline; cursor: pointer; }
.link.danger { color: var(--danger); }
`;
