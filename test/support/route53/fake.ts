import { XMLBuilder, XMLParser } from "fast-xml-parser";
import { FakeApi, Refusal } from "../fake-api.js";
import { sigv4Fault } from "../sigv4.js";
import { BatchError, HostedZone, positionOf, storedName } from "./zone.js";

const parser = new XMLParser({
  parseTagValue: false,
  trimValues: false,
  isArray: (tag) => tag === "Change" || tag === "ResourceRecord",
  processEntities: { maxTotalExpansions: Infinity, maxExpandedLength: Infinity },
});
const builder = new XMLBuilder({ ignoreAttributes: false });

export function xml(root: string, content: object, status = 200) {
  const document = { [root]: { "@_xmlns": "https://route53.amazonaws.com/doc/2013-04-01/", ...content } };
  return {
    status,
    headers: { "content-type": "text/xml" },
    body: `<?xml version="1.0"?>\n${builder.build(document)}`,
  };
}

export const failure = (status: number, Code: string, Message: string) =>
  xml("ErrorResponse", { Error: { Type: "Sender", Code, Message }, RequestId: "1" }, status);

const ROUTES = [
  ["write", "POST", /^\/2013-04-01\/hostedzone\/(\w+)\/rrset$/],
  ["list", "GET", /^\/2013-04-01\/hostedzone\/(\w+)\/rrset$/],
  ["zone", "GET", /^\/2013-04-01\/hostedzonesbyname$/],
  ["quota", "GET", /^\/2013-04-01\/hostedzonelimit\/(\w+)\/MAX_RRSETS_BY_ZONE$/],
  ["status", "GET", /^\/2013-04-01\/change\/(\w+)$/],
] as const;

function bucket(burst: number, perSecond: number) {
  let tokens = burst;
  let filled = performance.now();
  return (cost: number) => {
    tokens = Math.min(burst, tokens + ((performance.now() - filled) * perSecond) / 1000);
    filled = performance.now();
    if (tokens < cost) return false;
    tokens -= cost;
    return true;
  };
}

/** The Route 53 API as AWS documents it, for one account. Where the documents are silent it is strict. */
export class FakeRoute53 extends FakeApi {
  static credentials = { accessKeyId: "AKIDEXAMPLE", secretAccessKey: "not-a-real-aws-secret" };
  credentials = FakeRoute53.credentials;
  zones: HostedZone[];
  pageSize = 300;
  /** How often each change is reported as PENDING. */
  pendingPolls = 1;
  #polls = new Map<string, number>();
  #requests;
  #changes;

  constructor({ quota = 10_000, rateLimits = true } = {}) {
    super();
    this.zones = [new HostedZone({ id: "Z1EXAMPLE", name: "example.com", quota })];
    this.#requests = rateLimits ? bucket(50, 10) : () => true;
    this.#changes = rateLimits ? bucket(1500, 100) : () => true;
  }

  get zone() {
    return this.zones[0];
  }

  get env() {
    return {
      AWS_ENDPOINT_URL_ROUTE_53: this.url,
      AWS_ACCESS_KEY_ID: FakeRoute53.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: FakeRoute53.credentials.secretAccessKey,
    };
  }

  /** Replaces the records of one name and type, as someone at the console would. */
  put(name: string, type: string, values: string[], ttl = 60) {
    this.zone.put({ Name: name, Type: type, TTL: ttl, values });
  }

  /** As they are stored. */
  values(name: string, type = "TXT") {
    return this.zone.at(name).flatMap((set) => (set.Type === type ? (set.values ?? []) : []));
  }

  dump() {
    return structuredClone(this.zone.sorted.map(({ set }) => set));
  }

  throttled = () => failure(400, "Throttling", "Rate exceeded");
  denied = () => failure(403, "AccessDenied", "User: arn:aws:iam::123456789012:user/ci is not authorized");

  kindOf(method, { pathname }) {
    return ROUTES.find(([, verb, path]) => verb === method && path.test(pathname))?.[0] ?? "unknown";
  }

  handle(request) {
    const { kind, url, body } = request;
    const fault = sigv4Fault(request, this.credentials);
    if (fault === "signature") return failure(403, "SignatureDoesNotMatch", "The signature does not match.");
    if (fault === "key") {
      return failure(403, "InvalidClientTokenId", "The security token included in the request is invalid.");
    }
    if (!this.#requests(1)) return this.throttled();
    const id = ROUTES.find(([each]) => each === kind)?.[2].exec(url.pathname)[1];
    const query = Object.fromEntries(url.searchParams);
    switch (kind) {
      case "write":
        return this.#change(this.#zone(id), body);
      case "list":
        return this.#list(this.#zone(id), query);
      case "zone":
        return this.#zonesByName(query);
      case "quota": {
        const { quota, size } = this.#zone(id);
        return xml("GetHostedZoneLimitResponse", {
          Limit: { Type: "MAX_RRSETS_BY_ZONE", Value: quota },
          Count: size,
        });
      }
      case "status":
        if (!this.#polls.has(id)) {
          return failure(404, "NoSuchChange", `Could not find resource with ID: ${id}`);
        }
        return this.#changeInfo("GetChangeResponse", id);
      default:
        return failure(404, "UnknownOperationException", "No such call");
    }
  }

  #zone(id) {
    const zone = this.zones.find((each) => each.id === id);
    if (!zone) throw new Refusal(failure(404, "NoSuchHostedZone", `No hosted zone found with ID: ${id}`));
    return zone;
  }

  #changeInfo(root, id) {
    const polls = this.#polls.get(id) ?? 0;
    this.#polls.set(id, polls + 1);
    const Status = polls > this.pendingPolls ? "INSYNC" : "PENDING";
    return xml(root, { ChangeInfo: { Id: `/change/${id}`, Status, SubmittedAt: new Date().toISOString() } });
  }

  #change(zone, body) {
    const { Change = [] } = parser.parse(body).ChangeResourceRecordSetsRequest.ChangeBatch.Changes;
    const changes = Change.map(({ Action, ResourceRecordSet: { TTL, ResourceRecords, ...set } }) => ({
      Action,
      set: { ...set, TTL: Number(TTL), values: ResourceRecords?.ResourceRecord?.map(({ Value }) => Value) },
    }));
    if (!this.#changes(changes.length + changes.filter(({ Action }) => Action === "UPSERT").length)) {
      return this.throttled();
    }
    try {
      zone.change(changes);
    } catch (error) {
      if (error instanceof BatchError) return failure(400, error.code, error.message);
      throw error;
    }
    return this.#changeInfo("ChangeResourceRecordSetsResponse", `C${this.#polls.size + 1}`);
  }

  #list({ sorted }, { name, type, identifier, maxitems = 300 }) {
    if ((type && !name) || (identifier && !type)) {
      return failure(400, "InvalidInput", "The input is not valid");
    }
    const start = name ? positionOf({ Name: name, Type: type, SetIdentifier: identifier }) : "";
    const rest = sorted.filter(({ position }) => position >= start).map(({ set }) => set);
    const size = Math.min(Number(maxitems), this.pageSize);
    const next = rest[size];
    return xml("ListResourceRecordSetsResponse", {
      ResourceRecordSets: {
        ResourceRecordSet: rest.slice(0, size).map(({ values, ...set }) => ({
          ...set,
          ResourceRecords: values && { ResourceRecord: values.map((Value) => ({ Value })) },
        })),
      },
      IsTruncated: next !== undefined,
      NextRecordName: next?.Name,
      NextRecordType: next?.Type,
      NextRecordIdentifier: next?.SetIdentifier,
      MaxItems: size,
    });
  }

  #zonesByName({ dnsname }) {
    const place = (name) => positionOf({ Name: storedName(name) });
    const rest = this.zones
      .filter(({ name }) => !dnsname || place(name) >= place(dnsname))
      .sort((a, b) => (place(a.name) < place(b.name) ? -1 : 1));
    const listed = rest.slice(0, 100).map(({ id, name, isPrivate, size }) => ({
      Id: `/hostedzone/${id}`,
      Name: name,
      CallerReference: id,
      Config: { PrivateZone: isPrivate },
      ResourceRecordSetCount: size,
    }));
    return xml("ListHostedZonesByNameResponse", {
      HostedZones: { HostedZone: listed },
      IsTruncated: rest.length > 100,
      NextDNSName: rest[100]?.name,
      NextHostedZoneId: rest[100]?.id,
      MaxItems: 100,
    });
  }
}
