using RegionRegistry.Input;
using RegionRegistry.Registries;
using RegionRegistry.Replay;

namespace RegionRegistry.Tokens;

/// <summary>The rules for accepting a token, in the order that docs/background/wire-format.md gives.</summary>
internal sealed class TokenVerifier
{
    private readonly Dictionary<string, AcceptedRegistry> _registries = [];
    private readonly SignatureCache _signatures = new();
    private readonly TimeSpan _tolerance;
    private readonly TimeSpan _maxLifetime;
    private readonly string? _audience;
    private readonly AllowList? _allow;
    private readonly ReplayProtection? _replay;
    private readonly TimeProvider _clock;

    public TokenVerifier(RegionsOptions options)
    {
        _clock = options.TimeProvider;
        _tolerance = Settings.InRange(options.ExpiryTolerance, "ExpiryTolerance", TimeSpan.Zero, Settings.OneDay);
        _maxLifetime = Settings.InRange(options.MaxLifetime, "MaxLifetime", Settings.OneMillisecond, Settings.OneDay);
        _audience = Settings.Optional(options.Audience, "Audience");
        _allow = options.Allow is null ? null : new AllowList(options.Allow);
        foreach (var (index, given) in (options.AcceptableRegistries ?? []).Index())
        {
            var registry = new AcceptedRegistry(given, $"AcceptableRegistries[{index}]", _clock);
            if (!_registries.TryAdd(registry.Url, registry))
            {
                throw Settings.Invalid(
                    $"AcceptableRegistries lists {Messages.Quote(registry.Url)} twice; list it once with all keys");
            }
        }

        if (options.ReplayStore is { } store)
        {
            _replay = new ReplayProtection(store, scope: "");
        }
        else if (options.ReplayAttackMitigation)
        {
            // Clients with equal rules share their used tokens, so a client made for each request is protected too.
            var urls = string.Join(' ', _registries.Keys.Order(StringComparer.Ordinal));
            _replay = new ReplayProtection(MemoryReplayStore.Shared(_clock), $"{urls}\n{_tolerance}\n{_audience}\n");
        }
    }

    public async Task<RegionResponse> VerifyAsync(
        string? text, VerifyOptions? options, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var token = Token.Parse(text);
        var registry = FindRegistry(token.Registry);
        var requester = Requester.Of(options?.ClientAddress);
        var entries = await registry.GetAsync(token.Caller, requester, cancellationToken).ConfigureAwait(false);
        var signer = _signatures.FindSigner(token.Jws, entries.Keys);
        if (signer is null)
        {
            // The caller may have rotated to a key that the cache does not have yet.
            var latest = await registry.RefreshAsync(token.Caller, requester, entries, cancellationToken)
                .ConfigureAwait(false);
            var untried = latest.Keys.ExceptBy(entries.Keys.Select(key => key.Thumbprint), key => key.Thumbprint);
            signer = _signatures.FindSigner(token.Jws, [.. untried]) ?? throw new RegionException(
                RegionErrorCodes.TokenSignature,
                $"the token is not signed by a key that the registry lists for {token.Caller}");
        }

        CheckExpiry(token);
        CheckAudience(token);

        var caller = new RegionResponse(token.Caller.Region, token.Caller.Capability, registry.Url, token.Data)
        {
            Fingerprint = signer.Fingerprint,
            AcceptedUntil = DateTimeOffset.FromUnixTimeMilliseconds(
                (long)Math.Ceiling(token.Expires + _tolerance.TotalMilliseconds)),
        };

        // The allow lists come before the replay store, so that a caller who is not allowed cannot fill it.
        if (_allow?.Allows(caller) == false || options?.Allow?.Allows(caller) == false)
        {
            throw new RegionException(
                RegionErrorCodes.NotAllowed, $"{token.Caller} of {registry.Url} is not allowed here");
        }

        if (_replay is not null)
        {
            await _replay.ClaimAsync(token, caller.AcceptedUntil, options?.Claims, cancellationToken)
                .ConfigureAwait(false);

            // A store forgets a token when it expires, which may have happened since the check above.
            CheckExpiry(token);
        }

        return caller;
    }

    private AcceptedRegistry FindRegistry(string url)
    {
        AcceptedRegistry? registry;
        try
        {
            registry = _registries.GetValueOrDefault(url) ?? _registries.GetValueOrDefault(RegistryUrl.Normalize(url));
        }
        catch (FormatException)
        {
            registry = null;
        }

        return registry ?? throw new RegionException(
            RegionErrorCodes.RegistryNotAccepted, $"the registry {Messages.Quote(url)} is not an acceptable one");
    }

    private void CheckExpiry(Token token)
    {
        var remaining = token.Expires - _clock.NowMs();
        if (remaining <= -_tolerance.TotalMilliseconds)
        {
            var hint = token.Expires is > 1e9 and < 1e11 ? "; its expires looks like seconds, not milliseconds" : "";
            throw new RegionException(
                RegionErrorCodes.TokenExpired, $"the token expired at {EpochTime.Format(token.Expires)}{hint}");
        }

        if (remaining > _maxLifetime.TotalMilliseconds)
        {
            throw new RegionException(
                RegionErrorCodes.TokenLifetime,
                $"the token expires at {EpochTime.Format(token.Expires)}, further ahead than {_maxLifetime}");
        }
    }

    private void CheckAudience(Token token)
    {
        if (_audience is not null && token.Audience != _audience)
        {
            var named = token.Audience is null ? "names no audience" : $"is for {Messages.Quote(token.Audience)}";
            throw new RegionException(
                RegionErrorCodes.TokenAudience, $"the token {named}, and must be for {Messages.Quote(_audience)}");
        }
    }
}
