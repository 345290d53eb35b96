// A plain node:http service that takes signed events from the api. It only verifies, so it has no key.
import { createServer } from "node:http";
import Regions from "region-registry/client";
import { ports, registry } from "./settings.mjs";

const regions = Regions({
  acceptable_registries: [registry],
  audience: "realtime",
  replay_attack_mitigation: true,
});

const guard = regions.middleware({ allow: ["prod/api"] });

createServer((request, response) => {
  guard(request, response, () => {
    const { region, capability, body } = request.verified;
    console.log(`realtime heard from ${region}/${capability}: ${JSON.stringify(body)}`);
    response.writeHead(204).end();
  });
}).listen(ports.realtime, "127.0.0.1", () => console.log(`realtime is listening on port ${ports.realtime}`));
