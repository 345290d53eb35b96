import { domainToUnicode } from "node:url";
import { FakeApi, Refusal } from "../fake-api.js";
import { READ_BACK, RecordError, Zone } from "./zone.js";

export const json = (content: object, status = 200, headers = {}) => ({
  status,
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify({ success: true, errors: [], messages: [], ...content }),
});

export const failure = (status: number, code: number, message: string, headers = {}) =>
  json({ success: false, result: null, errors: [{ code, message }] }, status, headers);

const ROUTES = [
  ["write", "POST", /^\/client\/v4\/zones\/([^/]+)\/dns_records\/batch$/],
  ["list", "GET", /^\/client\/v4\/zones\/([^/]+)\/dns_records$/],
  ["quota", "GET", /^\/client\/v4\/zones\/([^/]+)\/dns_records\/usage$/],
  ["zone", "GET", /^\/client\/v4\/zones(?:\/([^/]+))?$/],
] as const;

const FILTERS = {
  type: (record, type) => record.type === type,
  "name.exact": (record, name) => record.name === name.toLowerCase(),
  "name.endswith": (record, end) => record.name.endsWith(end.toLowerCase()),
};

const WINDOW = 300_000;

function page(rows, query, usual, most, show) {
  const per_page = Math.min(Number(query.per_page ?? usual), most);
  const number = Number(query.page ?? 1);
  const result = rows.slice((number - 1) * per_page, number * per_page).map(show);
  const total_count = rows.length;
  const total_pages = Math.ceil(total_count / per_page);
  return { result, result_info: { page: number, per_page, count: result.length, total_count, total_pages } };
}

const showZone = ({ id, name, status, type, nameServers }) => ({
  id,
  name: domainToUnicode(name),
  status,
  type,
  name_servers: nameServers,
});

/** Cloudflare's DNS API as it is documented, for one token. Where the documents are silent it is strict. */
export class FakeCloudflare extends FakeApi {
  static token = "not-a-real-cloudflare-token";
  zones: Zone[];
  pageSize = 5000;
  readBack: keyof typeof READ_BACK = "verbatim";
  /** Users report record names in Unicode at times. Whether the filters then match that spelling is not known. */
  unicodeNames: "never" | "in answers" | "in answers and filters" = "never";
  #rateLimits;
  #recent = [];
  #blockedUntil = 0;

  constructor({ rateLimits = true, ...zone } = {}) {
    super();
    this.zones = [new Zone({ id: "023e105f4ecef8ad9ca31a8372d0c353", name: "example.com", ...zone })];
    this.#rateLimits = rateLimits;
  }

  get zone() {
    return this.zones[0];
  }

  get env() {
    return { CLOUDFLARE_BASE_URL: `${this.url}/client/v4`, CLOUDFLARE_API_TOKEN: FakeCloudflare.token };
  }

  /** Replaces the records of one name and type, as someone at the dashboard would. */
  put(name: string, type: string, values: string[], ttl = 60) {
    for (const record of this.zone.at(name)) if (record.type === type) this.zone.remove(record.id);
    for (const content of values) this.zone.add({ name, type, content, ttl });
  }

  /** As they are stored. */
  values(name: string, type = "TXT") {
    return this.zone.at(name).flatMap((record) => (record.type === type ? record.content : []));
  }

  dump() {
    return structuredClone(this.zone.records).sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  throttled = (seconds = 0) => failure(429, 971, "Please wait", { "retry-after": String(seconds) });
  denied = () => failure(403, 10000, "Authentication error");

  kindOf(method, { pathname }) {
    return ROUTES.find(([, verb, path]) => verb === method && path.test(pathname))?.[0] ?? "unknown";
  }

  handle(request) {
    const { authorization, "x-auth-key": key } = request.headers;
    if (key || !/^Bearer [\w-]+$/.test(authorization)) {
      const error_chain = [{ code: 6111, message: "Invalid format for Authorization header" }];
      return json(
        { success: false, errors: [{ code: 6003, message: "Invalid request headers", error_chain }] },
        400,
      );
    }
    if (authorization !== `Bearer ${FakeCloudflare.token}`) return this.denied();
    const allowance = this.#rateLimits ? this.#admit() : {};
    return json(this.#route(request), 200, allowance);
  }

  #admit() {
    const now = performance.now();
    this.#recent = [...this.#recent.filter((time) => now - time < WINDOW), now];
    const isOver = this.#recent.length > 1200 || now - this.#recent.at(-201) < 1000;
    if (isOver && this.#blockedUntil < now) this.#blockedUntil = now + WINDOW;
    if (this.#blockedUntil > now) {
      throw new Refusal(this.throttled(Math.ceil((this.#blockedUntil - now) / 1000)));
    }
    const reset = Math.ceil((this.#recent[0] + WINDOW - now) / 1000);
    return { ratelimit: `"default";r=${1200 - this.#recent.length};t=${reset}` };
  }

  #route({ kind, url, body }) {
    const id = ROUTES.find(([each]) => each === kind)?.[2].exec(url.pathname)[1];
    const query = Object.fromEntries(url.searchParams);
    if (kind === "zone" && !id) {
      const zones = this.zones.filter(
        ({ name }) => query.name === undefined || domainToUnicode(name) === query.name,
      );
      return page(zones, query, 20, 50, showZone);
    }
    const zone = this.zones.find((each) => each.id === id);
    if (!zone) throw new Refusal(failure(404, 7003, `Could not route to ${url.pathname}`));
    if (kind === "zone") return { result: showZone(zone) };
    if (kind === "quota") return { result: { record_usage: zone.records.length, record_quota: zone.quota } };
    if (kind === "list") return this.#list(zone, query);
    try {
      return { result: this.#batch(zone, JSON.parse(body)) };
    } catch (error) {
      if (!(error instanceof RecordError)) throw error;
      throw new Refusal(failure(error.code === 81044 ? 404 : 400, error.code, error.message));
    }
  }

  #spelt = (record) =>
    this.unicodeNames === "never" ? record : { ...record, name: domainToUnicode(record.name) };

  #batch(zone, operations) {
    const lists = Object.entries(zone.batch(operations));
    return Object.fromEntries(lists.map(([kind, records]) => [kind, records.map(this.#spelt)]));
  }

  #list(zone, { page: number, per_page, order = "type", ...filters }) {
    if (per_page > 5000 || Object.keys(filters).some((name) => !FILTERS[name])) {
      throw new Refusal(failure(400, 1004, "Invalid list parameters"));
    }
    const rows = zone.records
      .map((record) => (this.unicodeNames === "in answers and filters" ? this.#spelt(record) : record))
      .filter((record) => Object.entries(filters).every(([name, value]) => FILTERS[name](record, value)))
      .sort((a, b) => (a[order] < b[order] ? -1 : Number(a[order] > b[order])));
    return page(rows, { page: number, per_page }, 100, this.pageSize, (record) =>
      this.#spelt(
        record.type === "TXT" ? { ...record, content: READ_BACK[this.readBack](record.content) } : record,
      ),
    );
  }
}
