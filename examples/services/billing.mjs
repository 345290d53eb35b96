// Tells the api that an invoice is paid. It only signs, so it needs no registry of its own.
import Regions from "region-registry/client";
import { ports, whoami } from "./settings.mjs";

const regions = Regions({ whoami: whoami("billing") });

const token = await regions.sign({ invoice: "abc" }, { audience: "api" });
const response = await fetch(`http://127.0.0.1:${ports.api}/internal/invoice-paid?signedObject=${token}`);

console.log(response.status, await response.text());
process.exitCode = response.ok ? 0 : 1;
