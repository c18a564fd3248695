// A lot's certificate, as a sheet of paper.
import { h, id, prose } from "./dom.js";
import { get } from "./service.js";
import { claimLook, labels } from "./parts.js";

export async function certificateView(lot, _, signal) {
  const c = await get("api/lots/-/certificate", { id: lot.lot }, signal);
  const [sign, tone] = claimLook(c, c.state === "revoked" ? "revoked" : "certified");
  const section = (title, ...content) => h("section", h("h3", title), content);
  const list = (items) => h("ul", items.map((item) => h("li", prose(item))));
  // Smaller type keeps long ids and many findings on one sheet.
  const longest = Math.max(c.chip.length, c.lot.length);
  const longID = longest > 18;
  const labelled = Object.entries(c.labels ?? {}).reduce((sum, [name, text]) => sum + 40 + name.length + text.length, 0);
  const dense = longID || c.findings.join("").length + labelled > 200;
  return h(`article.certificate.${tone}${c.risk ? ".at-risk" : ""}${longID ? ".long" : ""}${dense ? ".dense" : ""}${longest > 100 || labelled > 600 ? ".densest" : ""}`, { "data-key": "certificate" },
    h("div.head", h("span.brand", h("img", { src: "icon.svg", alt: "", width: 22, height: 22 }), "BCE Streamer"),
      h("button.button", { id: "print", type: "button" }, "Print")),
    h("h2", c.title),
    h("div.claim",
      h("dl", h("div", h("dt", "Chip"), h("dd", id(c.chip))), h("div", h("dt", "Lot"), h("dd", id(c.lot)))),
      h("p", h("strong", `${sign} `), c.statement)),
    h("dl.particulars", c.facts.map((fact) => h("div", h("dt", fact.name), h("dd", fact.value)))),
    c.labels && section("Labels", labels(c)),
    c.findings.length > 0 ? h("section.findings", h("h3", "▲ Findings"), list(c.findings)) : section("Findings", h("p", "No result is disputed or contradicted.")),
    section("Why", h("p", prose(c.why))),
    section("What it assumes", list(c.assumptions)),
    section("How to verify it", h("p", c.verify),
      h("dl.seal", h("dt", "Key"), h("dd", c.key), c.digest && [h("dt", "Digest"), h("dd", c.digest)]), c.command && h("pre", c.command.split(/(--\w+)/).map((part, i) => (i % 2 ? h("span.flag", part) : part)))));
}
