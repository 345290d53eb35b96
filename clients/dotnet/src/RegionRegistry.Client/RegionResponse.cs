using System.Text.Json;

namespace RegionRegistry;

/// <summary>Who signed a token, and what they signed.</summary>
/// <param name="Region">The id of the caller's region.</param>
/// <param name="Capability">The name of the caller's capability.</param>
/// <param name="Registry">The URL of the registry that lists the caller, in its normalized spelling.</param>
/// <param name="Body">The signed data, or JSON <c>null</c> if the token has none.</param>
public sealed record RegionResponse(string Region, string Capability, string Registry, JsonElement Body);
