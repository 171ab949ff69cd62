const LIGHT = `color-scheme:light;--page:#fbfaf7;--card:#fff;--ink:#1c2230;--soft:#59616f;--rule:#e1dfd8;--code:#f2f0ea;
--typical:#8790a0;--event:#c2410c;--good:#17703f;--doubt:#8f5b00;--bad:#b9232d;
--c0:#1f66d0;--c1:#c2410c;--c2:#0e8367;--c3:#9340bf;--c4:#a17800;--c5:#c92f77;--c6:#0b87a8;--c7:#606a7b`;

const DARK = `color-scheme:dark;--page:#12151c;--card:#1a1f29;--ink:#e8eaf0;--soft:#a4acbb;--rule:#303746;--code:#202633;
--typical:#7f899b;--event:#ff9a62;--good:#63d394;--doubt:#f0bd55;--bad:#ff8a8f;
--c0:#6cadff;--c1:#ff9a62;--c2:#4fd1ae;--c3:#cf97f2;--c4:#e6c34f;--c5:#ff86bb;--c6:#5ed2f0;--c7:#aab3c3`;

export const STYLE = `
:root{${LIGHT}}
@media screen and (prefers-color-scheme:dark){:root{${DARK}}}
*{box-sizing:border-box}
body{margin:0;background:var(--page);color:var(--ink);overflow-wrap:anywhere;-webkit-text-size-adjust:100%;
font:16px/1.5 system-ui,-apple-system,"Segoe UI",Roboto,"Liberation Sans",sans-serif}
main{max-width:58rem;margin:auto;padding:2.2rem 1.5rem}
h1{font-size:1.6rem;line-height:1.25;margin:0 0 .3rem}
h2{font-size:1.2rem;margin:2.3rem 0 .7rem;padding-top:1rem;border-top:1px solid var(--rule)}
h3{font-size:1rem;margin:0 0 .3rem}
p{margin:.5rem 0}
header p,.note,figcaption,footer,dt,th{color:var(--soft)}
.note,figcaption,footer{font-size:.875rem}
footer{margin-top:2.5rem}
math{font-family:"Latin Modern Math","STIX Two Math","Cambria Math","DejaVu Math TeX Gyre",math,serif;math-style:normal}
.formula{display:inline-flex;flex-wrap:wrap;align-items:baseline;row-gap:.35em;max-width:100%;overflow:auto hidden;padding:.2em .1em}
.formula math{flex:none}
.good{--tone:var(--good)}.doubt{--tone:var(--doubt)}.bad{--tone:var(--bad)}
.answer{margin-top:1.1rem;padding:1.2rem 1.4rem;background:var(--card);border:1px solid var(--rule);border-top:4px solid var(--tone);border-radius:10px}
.badge{display:inline-block;padding:0 .6em;border:1.5px solid;border-radius:1em;color:var(--tone);font-weight:600;font-size:.875rem;white-space:nowrap}
.verdict{margin-top:0}.verdict .badge{margin-right:.4em}
.headline{display:flex;flex-wrap:wrap;align-items:baseline;gap:0 .7rem;font-size:1.3rem}
.value{font-size:2.3rem;font-weight:650;line-height:1.25}
.bad .value{font-size:1.3rem;font-weight:400;color:var(--soft)}
.error{color:var(--soft);white-space:nowrap}
.warning{margin:.7rem 0;padding:.55rem .9rem;border-left:4px solid var(--tone);background:var(--code);border-radius:0 6px 6px 0}
.warning b{color:var(--tone);margin-right:.3em}
.facts{display:grid;grid-template-columns:repeat(auto-fit,minmax(9rem,1fr));gap:.7rem 1.2rem;margin:1rem 0 0}
.answer .facts{display:flex;flex-wrap:wrap;gap:.7rem 2.2rem;padding-top:.9rem;border-top:1px solid var(--rule)}
dt{font-size:.8125rem}dd{margin:0;min-width:0}
.model{display:grid;grid-template-columns:7.5rem minmax(0,1fr);gap:.4rem 1rem;align-items:baseline;margin:0}
.model dd{display:flex;flex-wrap:wrap;align-items:baseline;gap:.1rem 2rem;font-size:1.05rem}
.model dd>*{max-width:100%}.model .lines>*{flex-basis:100%}
.figures{display:grid;grid-template-columns:repeat(2,minmax(0,1fr));gap:1.5rem 2rem}
figure{margin:0;min-width:0}.full{grid-column:1/-1}
figcaption{margin-top:.4rem}
.chart{display:block;width:100%;height:auto;overflow:visible;color:var(--soft);font-family:inherit}
.chart.narrow{display:none}
.axis{font-size:.875rem;color:var(--soft)}.axis.x{text-align:center}
.legend{display:flex;flex-wrap:wrap;gap:.1rem 1.1rem;margin:.4rem 0;padding:0;list-style:none;font-size:.875rem}
.legend svg{vertical-align:middle;margin-right:.35em}
.scroll{overflow-x:auto;margin:1rem 0}
table{border-collapse:collapse;width:100%;font-size:.9rem;font-variant-numeric:tabular-nums}
th,td{padding:.35rem .9rem .35rem 0;border-bottom:1px solid var(--rule);text-align:left;white-space:nowrap}
.bars td:last-child{width:35%;min-width:5rem}.bar{display:block;width:100%;height:1rem;overflow:visible}
th{font-weight:500}td .badge{padding:0;border:0;font-size:inherit}
pre,code{font:.85rem/1.5 ui-monospace,"SF Mono",Menlo,Consolas,"Liberation Mono",monospace}
pre{margin:.5rem 0;padding:.8rem 1rem;background:var(--code);border-radius:8px;white-space:pre-wrap}
ul{padding-left:1.2rem}
@media screen and (max-width:44rem){
main{padding:1.2rem 1rem}h1{font-size:1.35rem}
.answer{padding:1rem}.value{font-size:1.8rem}.headline{font-size:1.15rem}
.facts{grid-template-columns:repeat(2,minmax(0,1fr))}
.figures,.model{grid-template-columns:minmax(0,1fr)}.model{gap:0}.model dd{margin-bottom:.6rem;font-size:1rem}
.chart.wide{display:none}.chart.narrow{display:block}figure{max-width:30rem}
table{font-size:.8125rem}th,td{padding-right:.6rem}
}
@page{margin:16mm}
@media print{
:root{--page:#fff;font-size:13px}body{font-size:1rem}main{max-width:none;padding:0}
h2,h3{break-after:avoid}figure,tr,pre,.answer,.warning,.model,.together{break-inside:avoid}
.scroll,.formula{overflow:visible}th,td{white-space:normal}
}
`;
