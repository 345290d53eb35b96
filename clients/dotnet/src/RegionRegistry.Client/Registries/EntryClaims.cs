using System.Text.Json;
using RegionRegistry.Input;

namespace RegionRegistry.Registries;

/// <summary>The claims of a region's or a capability's entry that verification uses.</summary>
internal sealed record EntryClaims(bool Active, double Expires, double Updated, string? Issuer, string[] PublicKeys)
{
    /// <summary>Which entry the claims say they are, as <c>prod</c> or <c>prod/api</c>.</summary>
    public static string? ReadId(JsonElement claims)
    {
        var capability = claims.Member("capability"u8);
        if (!capability.IsPresent())
        {
            return claims.Member("id"u8).AsString() is { } id && !id.Contains('/') ? id : null;
        }

        return claims.Member("region_id"u8).AsString() is { } region && capability.AsString() is { } name
            ? new CallerId(region, name).ToString()
            : null;
    }

    /// <summary>Gives null unless the claims have the shape of an entry. Unknown claims are ignored.</summary>
    public static EntryClaims? Read(JsonElement claims)
    {
        var active = claims.Member("active"u8);
        var updated = claims.Member("updated"u8);
        var issuer = claims.Member("iss"u8);
        var isWellFormed = active.ValueKind is JsonValueKind.True or JsonValueKind.False
            && IsTimeOrAbsent(updated)
            && IsTimeOrAbsent(claims.Member("created"u8))
            && IsTimeOrAbsent(claims.Member("until"u8))
            && IsStringOrAbsent(issuer);
        return isWellFormed && claims.Member("exp"u8).AsTime() is { } expires && ReadKeys(claims) is { } keys
            ? new EntryClaims(active.GetBoolean(), expires, updated.AsTime() ?? 0, issuer.AsString(), keys)
            : null;
    }

    /// <summary>A capability's keys, no keys for a region, or null if the claims are neither.</summary>
    private static string[]? ReadKeys(JsonElement claims)
    {
        var capability = claims.Member("capability"u8);
        if (!capability.IsPresent())
        {
            return IsString(claims.Member("id"u8)) && IsStringOrAbsent(claims.Member("alias"u8)) ? [] : null;
        }

        var (main, further) = (claims.Member("publickey"u8), claims.Member("publickeys"u8));
        JsonElement[]? keys = further.ValueKind switch
        {
            JsonValueKind.Undefined => [main],
            JsonValueKind.Array => [main, .. further.EnumerateArray()],
            _ => null,
        };
        return IsString(capability) && IsString(claims.Member("region_id"u8)) && keys?.All(IsString) == true
            ? [.. keys.Select(key => key.ToString())]
            : null;
    }

    private static bool IsString(JsonElement value) => value.ValueKind == JsonValueKind.String;

    private static bool IsStringOrAbsent(JsonElement value) => !value.IsPresent() || IsString(value);

    private static bool IsTimeOrAbsent(JsonElement value) => !value.IsPresent() || value.AsTime() is not null;
}
