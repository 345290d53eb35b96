using System.Text.Json;
using RegionRegistry.Input;
using RegionRegistry.Tokens;

namespace RegionRegistry.Registries;

/// <summary>An entry as a registry gave it.</summary>
/// <param name="Id">Which entry it says it is.</param>
/// <param name="Claims">Its claims, or null if they are malformed.</param>
/// <param name="Jwt">Its signed form, or null for a document's item that nobody signed.</param>
internal sealed record UnverifiedEntry(string? Id, EntryClaims? Claims, string? Jwt)
{
    /// <summary>Gives null for text that is not an entry, such as an SPF record.</summary>
    public static UnverifiedEntry? FromJwt(string text) =>
        Jws.Decode(text) is { Payload: var payload } && EntryClaims.Read(payload) is { } claims
            ? new UnverifiedEntry(EntryClaims.ReadId(payload), claims, text)
            : null;

    /// <summary>Reads an item of a registry document. The claims beside a <c>jwt</c> are only for people.</summary>
    public static UnverifiedEntry? FromItem(JsonElement item) =>
        (item.AsString() ?? item.Member("jwt"u8).AsString()) is { } jwt
            ? FromJwt(jwt)
            : new UnverifiedEntry(EntryClaims.ReadId(item), EntryClaims.Read(item), null);
}

/// <summary>Every copy that a registry gave of a caller's two entries.</summary>
/// <param name="Region">The copies of the region's entry.</param>
/// <param name="Capability">The copies of the capability's entry.</param>
/// <param name="NotValidated">The error to give, if an answer had to be validated with DNSSEC and was not.</param>
internal sealed record LookupResult(
    IEnumerable<UnverifiedEntry> Region, IEnumerable<UnverifiedEntry> Capability, RegionException? NotValidated = null)
{
    public static readonly LookupResult Empty = new([], []);
}
