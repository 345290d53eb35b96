using RegionRegistry.Input;
using RegionRegistry.Keys;
using RegionRegistry.Sources;

namespace RegionRegistry.Registries;

/// <summary>One of the acceptable registries: its source of entries, the checks on them, and its cache.</summary>
internal sealed class AcceptedRegistry
{
    private static readonly TimeSpan MaxTimeout = TimeSpan.FromMinutes(1);

    private readonly IRegistrySource _source;
    private readonly EntryVerifier _verifier;

    /// <summary>A local registry has no cache, so that a change to its file counts at once.</summary>
    private readonly EntryCache? _cache;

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
        var resolvers = (options.Resolvers ?? [])
            .Select(text => Settings.Parse(text, $"{name}.Resolvers", DnsServers.Parse))
            .ToArray();

        _source = options switch
        {
            { Data: not null, File: not null } => throw Settings.Invalid($"{name} has both Data and File; keep one"),
            { Data: { } data } => RegistryDocument.Parse(Settings.Required(data, $"{name}.Data"), $"{name}.Data"),
            { File: { } path } => new FileSource(Settings.Required(path, $"{name}.File")),
            _ when Url.StartsWith(RegistryUrl.LocalPrefix, StringComparison.Ordinal) =>
                throw Settings.Invalid($"{name} is local, so it needs Data or File"),
            _ when host is not null => new DnsSource(host, new TxtResolver(resolvers, timeout), timeout),
            _ => new HttpsSource(Url, options.HttpHandler, timeout),
        };

        var keys = ReadKeys(options, name);
        if (keys.Length == 0 && (!options.AllowUnsigned || _source is DnsSource))
        {
            var note = options.AllowUnsigned ? ", which DNS needs even with AllowUnsigned" : "";
            throw Settings.Invalid($"{name}.PublicKeys is empty; give the registry's public key{note}");
        }

        _verifier = new EntryVerifier(keys, issuer, options.AllowUnsigned, clock);
        _cache = _source is DnsSource or HttpsSource
            ? new EntryCache(caller => LookUpAsync(caller).AsTask(), duration, stale, timeout, clock)
            : null;
    }

    public string Url { get; }

    /// <summary>A caller's entries if both are signed, active and unexpired. Anything else is thrown.</summary>
    public ValueTask<VerifiedEntries> GetAsync(
        CallerId caller, Requester requester, CancellationToken cancellationToken) =>
        _cache?.GetAsync(caller, requester, cancellationToken) ?? LookUpAsync(caller);

    /// <inheritdoc cref="EntryCache.RefreshAsync"/>
    public ValueTask<VerifiedEntries> RefreshAsync(
        CallerId caller, Requester requester, VerifiedEntries tried, CancellationToken cancellationToken) =>
        _cache?.RefreshAsync(caller, requester, tried, cancellationToken) ?? ValueTask.FromResult(tried);

    private static PublicKey[] ReadKeys(RegistryOptions options, string name) =>
    [
        .. (options.PublicKeys ?? []).Select((pem, index) =>
            PastedKey.Parse(pem, $"{name}.PublicKeys[{index}]", ParseRegistryKey)),
        .. (options.PublicKeyFiles ?? []).Select((path, index) =>
            PastedKey.ReadFile(path, $"{name}.PublicKeyFiles[{index}]", ParseRegistryKey)),
    ];

    private static PublicKey ParseRegistryKey(string pem) =>
        PublicKey.Parse(pem) is var key && key.Curve == EcdsaCurve.P521
            ? key
            : throw new FormatException("is not a P-521 key, and a registry signs with no other");

    private async ValueTask<VerifiedEntries> LookUpAsync(CallerId caller) =>
        _verifier.Verify(caller, await _source.LookUpAsync(caller).ConfigureAwait(false));
}
