using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>Reads entries from TXT records.</summary>
internal sealed class DnsSource(string host, TxtResolver resolver, TimeSpan timeout) : IRegistrySource
{
    public async ValueTask<LookupResult> LookUpAsync(CallerId caller)
    {
        using var deadline = new CancellationTokenSource(timeout);

        // The capability comes first, so that a made-up name costs one small query and never the list at the apex.
        var capability = await QueryAsync($"{caller.Capability}.capability.{caller.Region}.{host}")
            .ConfigureAwait(false);
        if (capability.Length == 0)
        {
            return LookupResult.Empty;
        }

        var region = await QueryAsync($"_region.{caller.Region}.{host}").ConfigureAwait(false);
        if (region.Length == 0)
        {
            region = Array.FindAll(await QueryAsync(host).ConfigureAwait(false), entry => entry.Id == caller.Region);
        }

        return new LookupResult(region, capability);

        async Task<UnverifiedEntry[]> QueryAsync(string name)
        {
            if (name.Length > Names.MaxDnsNameLength)
            {
                return [];
            }

            try
            {
                var texts = await resolver.QueryAsync(name.ToLowerInvariant(), deadline.Token).ConfigureAwait(false);
                return [.. texts.Select(UnverifiedEntry.FromJwt).OfType<UnverifiedEntry>()];
            }
            catch (IOException error)
            {
                throw IRegistrySource.Unreachable(RegistryUrl.DnsPrefix + host, error.Message, error);
            }
        }
    }
}
