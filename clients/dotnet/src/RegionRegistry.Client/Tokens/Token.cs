using System.Text.Json;
using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Tokens;

/// <summary>What a well-formed service token says. None of it has been verified.</summary>
internal sealed record Token(
    Jws Jws, CallerId Caller, string Registry, double Expires, string? Audience, JsonElement Data)
{
    private static readonly JsonElement JsonNull = JsonElement.Parse("null");

    public static Token Parse(string? given)
    {
        if (given?.Length > Regions.MaxTokenLength)
        {
            throw Malformed($"is larger than the limit of {Regions.MaxTokenLength / 1024} KiB");
        }

        var text = Whitespace.Trim(given ?? "");
        if (text.Length == 0)
        {
            throw new RegionException(RegionErrorCodes.TokenMissing, "no token was given");
        }

        var jws = Jws.Decode(text) ?? throw Malformed(
            $"is not a JWS of three base64url parts, with UTF-8 JSON nested at most {Jws.MaxDepth} deep");
        if (jws.HasCriticalHeader)
        {
            throw Malformed("has a crit header, and no extension is supported");
        }

        var meta = jws.Payload.Member("regionmeta"u8);
        if (meta.ValueKind != JsonValueKind.Object || jws.Payload.Member("regionlogin"u8).IsPresent())
        {
            throw Malformed("is not a service token");
        }

        var data = jws.Payload.Member("data"u8);
        return new Token(
            jws,
            new CallerId(ReadName(meta.Member("id"u8)), ReadName(meta.Member("capability"u8))),
            meta.Member("registry"u8).AsString() ?? throw Malformed("names no registry"),
            meta.Member("expires"u8).AsTime() ?? throw Malformed("has no expires in epoch milliseconds"),
            meta.Member("audience"u8).AsString(),
            data.IsPresent() ? data : JsonNull);
    }

    private static string ReadName(JsonElement element) =>
        element.AsString() is { } name && Names.IsLabel(name)
            ? name
            : throw Malformed("has an id or a capability that is not 1 to 63 letters, digits, \"_\" or \"-\"");

    private static RegionException Malformed(string cause) =>
        new(RegionErrorCodes.TokenMalformed, $"the token {cause}");
}
