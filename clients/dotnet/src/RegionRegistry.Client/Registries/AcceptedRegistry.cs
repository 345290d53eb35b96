using RegionRegistry.Dns;
using RegionRegistry.Input;
using RegionRegistry.Keys;
using RegionRegistry.Sources;

namespace RegionRegistry.Registries;

/// <summary>One of the acceptable registries: its source of entries, the checks on them, and its cache.</summary>
internal sealed class AcceptedRegistry
{
    private static readonly TimeSpan MaxTimeout = TimeSpan.FromMinutes(1);

    private static readonly EqualityComparer<PublicKey> ByThumbprint =
        EqualityComparer<PublicKey>.Create((one, other) => one?.Thumbprint == other?.Thumbprint);

    private readonly IRegistrySource _source;
    private readonly RegistryKeys _keys;
    private readonly Func<PublicKey[], Trust> _createTrust;
    private readonly Lock _lock = new();
    private Trust _trust;

    public AcceptedRegistry(RegistryOptions? options, string name, TimeProvider clock)
    {
        if (options is null)
        {
            throw Settings.Invalid($"{name} is missing");
        }

        Url = Settings.Parse(options.Url, $"{name}.Url", RegistryUrl.Normalize);
        var host = Url.StartsWith(RegistryUrl.DnsPrefix, StringComparison.Ordinal) ? Names.ParseHost(Url) : null;
        var issuer = options.Issuer is null ? host : Settings.Parse(options.Issuer, $"{name}.Issuer", Names.ParseHost);
        var duration = Settings.InRange(options.CacheDuration, $"{name}.CacheDuration", TimeSpan.Zero, Settings.OneDay);
        var stale = Settings.InRange(options.StaleIfError, $"{name}.StaleIfError", TimeSpan.Zero, Settings.OneDay);
        var timeout = Settings.InRange(options.Timeout, $"{name}.Timeout", Settings.OneMillisecond, MaxTimeout);
        var resolvers = Settings.Items(options.Resolvers, $"{name}.Resolvers")
            .Select(item => Settings.Parse(item.Text, $"{name}.Resolvers", DnsServers.Parse))
            .ToArray();

        _source = (Settings.NullIfEmpty(options.Data), Settings.NullIfEmpty(options.File)) switch
        {
            (not null, not null) => throw Settings.Invalid($"{name} has both Data and File; keep one"),
            ({ } data, _) => RegistryDocument.Parse(data, $"{name}.Data"),
            (_, { } path) => new FileSource(path),
            _ when Url.StartsWith(RegistryUrl.LocalPrefix, StringComparison.Ordinal) =>
                throw Settings.Invalid($"{name} is local, so it needs Data or File"),
            _ when host is not null =>
                new DnsSource(host, new TxtResolver(resolvers, timeout, options.Dnssec), timeout),
            _ => new HttpsSource(Url, options.HttpHandler, timeout),
        };
        if (options.Dnssec && _source is not DnsSource)
        {
            throw Settings.Invalid($"{name}.Dnssec is set, but this registry is not read from DNS; remove it");
        }

        _keys = new RegistryKeys(options, name);
        var allowUnsigned = options.AllowUnsigned;
        if (_keys.IsEmpty && (!allowUnsigned || _source is DnsSource))
        {
            var note = allowUnsigned ? ", which DNS needs even with AllowUnsigned" : "";
            throw Settings.Invalid($"{name}.PublicKeys is empty; give the registry's public key{note}");
        }

        _createTrust = keys =>
        {
            var verifier = new EntryVerifier(keys, issuer, allowUnsigned, clock);

            // A local registry has no cache, so that a change to its file counts at once.
            return new Trust(keys, verifier, _source is DnsSource or HttpsSource
                ? new EntryCache(caller => LookUpAsync(caller, verifier).AsTask(), duration, stale, timeout, clock)
                : null);
        };
        _trust = _createTrust(_keys.Current());
    }

    public string Url { get; }

    /// <summary>A caller's entries if both are signed, active and unexpired. Anything else is thrown.</summary>
    public ValueTask<VerifiedEntries> GetAsync(
        CallerId caller, Requester requester, CancellationToken cancellationToken)
    {
        var (_, verifier, cache) = CurrentTrust();
        return cache?.GetAsync(caller, requester, cancellationToken) ?? LookUpAsync(caller, verifier);
    }

    /// <inheritdoc cref="EntryCache.RefreshAsync"/>
    public ValueTask<VerifiedEntries> RefreshAsync(
        CallerId caller, Requester requester, VerifiedEntries tried, CancellationToken cancellationToken) =>
        CurrentTrust().Cache?.RefreshAsync(caller, requester, tried, cancellationToken) ?? ValueTask.FromResult(tried);

    private Trust CurrentTrust()
    {
        lock (_lock)
        {
            var keys = _keys.Current();
            if (!keys.AsSpan().SequenceEqual(_trust.Keys, ByThumbprint))
            {
                _trust = _createTrust(keys);
            }

            return _trust;
        }
    }

    private async ValueTask<VerifiedEntries> LookUpAsync(CallerId caller, EntryVerifier verifier)
    {
        var found = await _source.LookUpAsync(caller).ConfigureAwait(false);
        if (found.NotValidated is not { } failure)
        {
            return verifier.Verify(caller, found);
        }

        try
        {
            failure.UnvalidatedKeys = [.. verifier.Verify(caller, found).Keys.Select(key => key.Thumbprint)];
        }
        catch (RegionException)
        {
            failure.UnvalidatedKeys = [];
        }

        throw failure;
    }

    /// <summary>
    /// The registry's keys, and all that has been concluded from them. It is replaced whole when the keys change, so
    /// that no entry outlives the key that signed it.
    /// </summary>
    private sealed record Trust(PublicKey[] Keys, EntryVerifier Verifier, EntryCache? Cache);
}
