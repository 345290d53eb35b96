using RegionRegistry.Dns;
using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>Reads entries from TXT records.</summary>
internal sealed class DnsSource(string host, TxtResolver resolver, TimeSpan timeout) : IRegistrySource
{
    public async ValueTask<LookupResult> LookUpAsync(CallerId caller)
    {
        using var deadline = new CancellationTokenSource(timeout);
        RegionException? notValidated = null;

        // The capability comes first, so that a made-up name costs one small query and never the list at the apex.
        var capability = await QueryAsync($"{caller.Capability}.capability.{caller.Region}.{host}")
            .ConfigureAwait(false);
        if (capability.Length == 0)
        {
            return new LookupResult([], [], notValidated);
        }

        var region = await QueryAsync($"_region.{caller.Region}.{host}").ConfigureAwait(false);
        if (region.Length == 0)
        {
            region = Array.FindAll(await QueryAsync(host).ConfigureAwait(false), entry => entry.Id == caller.Region);
        }

        return new LookupResult(region, capability, notValidated);

        async Task<UnverifiedEntry[]> QueryAsync(string name)
        {
            if (name.Length > Names.MaxDnsNameLength)
            {
                return [];
            }

            try
            {
                var texts = await resolver.QueryAsync(name.ToLowerInvariant(), deadline.Token).ConfigureAwait(false);
                return EntriesIn(texts);
            }
            catch (IOException error)
            {
                var failure = IRegistrySource.Unreachable(RegistryUrl.DnsPrefix + host, error.Message, error);
                if (error is not NotValidatedException && notValidated is null)
                {
                    throw failure;
                }

                // The lookup has failed, but it goes on, because what it finds may show a revocation.
                notValidated ??= failure;
                return EntriesIn((error as NotValidatedException)?.Texts ?? []);
            }
        }
    }

    private static UnverifiedEntry[] EntriesIn(string[] texts) =>
        [.. texts.Select(UnverifiedEntry.FromJwt).OfType<UnverifiedEntry>()];
}
