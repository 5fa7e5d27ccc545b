"""The report's style sheet."""

from causalbounds.report.markup import Html

STYLE = Html("""
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff;
  max-width: 60rem; margin: 2rem auto 4rem; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.75rem; line-height: 1.2; margin: 0 0 .3rem }
h2 { font-size: 1.2rem; margin: 2.4rem 0 .7rem; padding-bottom: .2rem;
  border-bottom: 1px solid #d5d9de }
h3 { font-size: 1rem; margin: 1.5rem 0 .3rem }
p, li { max-width: 48rem }
p { margin: .6rem 0 }
a { color: #1f5a96 }
code, pre { font-size: .86em }
pre { white-space: pre-wrap; background: #f3f4f6; padding: .6rem .8rem }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
  overflow-wrap: break-word }
th, td { padding: .2rem .7rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e3e6ea }
th { border-bottom-color: #66707a; font-weight: 600 }
th:first-child, td:first-child { padding-left: 0 }
.scroll { overflow-x: auto; margin: .5rem 0 1rem }
.numbers th + th, .numbers td + td { text-align: right }
.numbers td + td, .bounds td + td { white-space: nowrap }
.bounds code { white-space: normal }
.aside, header p { color: #4a535c; font-size: .9rem }
header p { margin: 0 }
details { margin: .4rem 0 }
summary { cursor: pointer; color: #1f5a96; font-size: .92rem }
details[open] { margin-bottom: 1rem }
details > :not(summary) { margin-left: 1rem }
.term code { display: block; background: #f3f4f6; padding: .3rem .7rem; margin-top: .15rem }
.witnesses { display: flex; flex-wrap: wrap; column-gap: 2.5rem }
.witnesses > div { max-width: 100% }
.alarm { border-left: 4px solid #b3261e; background: #fdf1f0; padding: .5rem .8rem;
  max-width: none }
.caveats { padding-left: 1.6rem }
.caveats > li { margin: .6rem 0 }
.caveats .refuted { color: #b3261e }
.caveats .doubt { color: #8a4b00 }
.methods { font-family: Georgia, serif }
.references { font-size: .86rem; padding-left: 1.5rem; text-indent: -1.5rem; margin: .25rem 0 }

figure { margin: 1rem 0 }
figure svg { overflow: visible; font-size: .8rem }
figure text { fill: #4a535c }
figcaption { display: flex; flex-wrap: wrap; gap: .2rem 1.4rem; font-size: .82rem; color: #4a535c }
figcaption span > svg { width: 24px; height: 12px; margin-right: .45rem; vertical-align: -1px }
.panel { margin-bottom: .8rem }
.line { display: grid; grid-template-columns: 25fr 45fr 30fr; column-gap: 1.3rem }
.line > div { min-width: 0 }
.line .name, .line .numbers { align-self: center; padding: .45rem 0; line-height: 1.3 }
.name { font-weight: 600; font-size: .95rem }
.name code { display: block; font-weight: 400; color: #4a535c }
.marks { position: relative; min-height: 2.2rem }
.marks > svg { position: absolute; width: 100%; height: 100% }
.line .numbers { font-variant-numeric: tabular-nums }
.line small { display: block; color: #4a535c; font-size: .82rem; line-height: 1.35 }
.foot .axis { grid-column: 2 }
.axis { border-top: 1px solid #66707a }
.axis > svg { display: block; width: 100% }
.axis p, .above { margin: 0; font-size: .82rem; color: #4a535c }
.axis p { text-align: center; max-width: none }
.curves { max-width: 44rem }
.curves .field { display: block; width: 100%; height: 17rem; margin-top: .5rem }
.curves figcaption { margin-top: .5rem }

@media screen and (max-width: 44rem) {
  body { margin-top: 1.2rem }
  h1 { font-size: 1.4rem }
  .line { display: flex; flex-direction: column }
  .line .name { align-self: start; padding: .7rem 0 0 }
  .line .numbers { align-self: start; padding: .1rem 0 .3rem }
  .marks { order: 1; margin: 0 .8rem }
  .foot .axis { margin: 0 .8rem }
  details > :not(summary) { margin-left: 0 }
  th, td { padding: .2rem .45rem }
}
@media print {
  table, figure, svg { break-inside: avoid }
  h2, h3 { break-after: avoid }
  ::details-content { content-visibility: visible }
}
""")
