// An Express service that hears from billing, and passes the news on to realtime.
import express from "express";
import Regions from "region-registry/client";
import { ports, registry, whoami } from "./settings.mjs";

const regions = Regions({
  whoami: whoami("api"),
  acceptable_registries: [registry],
  audience: "api",
  replay_attack_mitigation: true,
});

const app = express();

app.use("/internal", regions.middleware({ allow: ["prod/billing"] }));

app.get("/internal/invoice-paid", async (request, response) => {
  const { region, capability, body } = request.verified;
  const event = await regions.sign(
    { event: "invoice-paid", invoice: body.invoice },
    { audience: "realtime" },
  );
  const { ok } = await fetch(`http://127.0.0.1:${ports.realtime}/events`, { method: "POST", body: event });
  response.status(ok ? 200 : 502).json({ from: `${region}/${capability}`, announced: ok });
});

app.listen(ports.api, "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`api is listening on port ${ports.api}`);
});
