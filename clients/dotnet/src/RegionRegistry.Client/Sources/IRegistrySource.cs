using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>One kind of registry: DNS, HTTPS, a file or a document in memory.</summary>
internal interface IRegistrySource
{
    /// <summary>Finds a caller's entries. It throws only when it cannot tell what the registry holds.</summary>
    ValueTask<LookupResult> LookUpAsync(CallerId caller);

    static RegionException Unreachable(string registry, string cause, Exception? error = null) =>
        new(RegionErrorCodes.RegistryUnreachable, $"cannot reach the registry {registry}: {cause}", error);
}
