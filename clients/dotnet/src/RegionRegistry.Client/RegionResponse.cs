using System.Text.Json;

namespace RegionRegistry;

/// <summary>Who signed a token, and what they signed.</summary>
/// <param name="Region">The id of the caller's region.</param>
/// <param name="Capability">The name of the caller's capability.</param>
/// <param name="Registry">The URL of the registry that lists the caller, in its normalized spelling.</param>
/// <param name="Body">The signed data, or JSON <c>null</c> if the token has none.</param>
public sealed record RegionResponse(string Region, string Capability, string Registry, JsonElement Body)
{
    /// <summary>
    /// The fingerprint of the key that signed, as <c>region-registry list</c> shows it: the first 16 hex digits of the
    /// SHA-256 of the public key's DER.
    /// </summary>
    public string Fingerprint { get; init; } = "";

    /// <summary>When the verifier stops accepting the token: its expiry plus the tolerance.</summary>
    internal DateTimeOffset AcceptedUntil { get; init; }

    /// <summary>Compares the caller and the body, whichever of the caller's keys signed.</summary>
    /// <param name="other">Another result.</param>
    public bool Equals(RegionResponse? other) => other is not null
        && (Region, Capability, Registry, Body).Equals((other.Region, other.Capability, other.Registry, other.Body));

    /// <inheritdoc/>
    public override int GetHashCode() => HashCode.Combine(Region, Capability, Registry, Body);
}
