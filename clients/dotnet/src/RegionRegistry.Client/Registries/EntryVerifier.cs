using RegionRegistry.Input;
using RegionRegistry.Keys;
using RegionRegistry.Tokens;

namespace RegionRegistry.Registries;

/// <summary>Decides which entries to accept, and remembers the signatures that it has checked.</summary>
internal sealed class EntryVerifier(PublicKey[] registryKeys, string? issuer, bool allowUnsigned, TimeProvider clock)
{
    /// <summary>A registry publishes one copy of an entry. Each further one costs a signature check.</summary>
    private const int MaxCopies = 8;

    private const int KeyIdLength = 8;

    private readonly LruCache<string, EntryClaims> _verifiedJwts = new(2 * EntryCache.MaxCallers);
    private readonly LruCache<string, PublicKey> _parsedKeys = new(EntryCache.MaxCallers);

    public VerifiedEntries Verify(CallerId caller, LookupResult found)
    {
        var capability = SelectCurrent(found.Capability, caller.ToString());
        var region = SelectCurrent(found.Region, caller.Region);
        PublicKey[] keys = [.. capability.PublicKeys.Select(ParseKey).OfType<PublicKey>()];
        return keys.Length > 0
            ? new VerifiedEntries(keys, Math.Min(capability.Expires, region.Expires))
            : throw Refusal(RegionErrorCodes.EntryInvalid, $"{caller}", "holds no P-521, P-384, P-256 or Ed25519 key");
    }

    private static RegionException Refusal(string code, string id, string cause) =>
        new(code, $"the entry for {id} {cause}");

    /// <summary>The newest copy wins. On a tie the inactive one does, so that a revocation is never lost.</summary>
    private static (double, bool, double) Precedence(EntryClaims claims) =>
        (claims.Updated, !claims.Active, claims.Expires);

    private EntryClaims SelectCurrent(IEnumerable<UnverifiedEntry> copies, string id)
    {
        EntryClaims? current = null;
        string? firstFault = null;
        foreach (var copy in copies.Take(MaxCopies))
        {
            if (FindFault(copy, id) is { } fault)
            {
                firstFault ??= fault;
            }
            else if (copy.Claims is { } claims
                && (current is null || Precedence(claims).CompareTo(Precedence(current)) > 0))
            {
                current = claims;
            }
        }

        return current switch
        {
            null when firstFault is not null => throw Refusal(RegionErrorCodes.EntryInvalid, id, firstFault),
            null => throw new RegionException(
                RegionErrorCodes.EntryNotFound,
                $"the registry has no entry for {id}; it was never added, or is revoked or expired"),
            { Active: false } => throw Refusal(RegionErrorCodes.EntryInactive, id, "is not active"),
            _ when current.Expires <= clock.NowMs() =>
                throw Refusal(RegionErrorCodes.EntryExpired, id, $"expired at {EpochTime.Format(current.Expires)}"),
            _ => current,
        };
    }

    /// <summary>Says why a copy cannot be accepted, or gives null if it can.</summary>
    private string? FindFault(UnverifiedEntry copy, string id) => copy switch
    {
        { Jwt: null } when !allowUnsigned => "is not signed, and AllowUnsigned is not set",
        { Claims: null } => "is malformed; it needs active as true or false, times as numbers, and its key as text",
        _ when copy.Id != id => $"is that of {Messages.Quote(copy.Id ?? "")}; names must match, also in letter case",
        { Claims.Issuer: { } named }
            when issuer is not null && !issuer.Equals(named, StringComparison.OrdinalIgnoreCase) =>
            $"was issued by {Messages.Quote(named)}, not by {issuer}",
        { Jwt: { } jwt, Claims: { } claims } when !IsSignedByRegistry(jwt, claims) =>
            "is not signed by the registry's key; check the public key given for the registry",
        _ => null,
    };

    private bool IsSignedByRegistry(string jwt, EntryClaims claims)
    {
        if ((allowUnsigned && registryKeys.Length == 0) || _verifiedJwts.Get(jwt) is not null)
        {
            return true;
        }

        if (Jws.Decode(jwt) is not { HasCriticalHeader: false } jws)
        {
            return false;
        }

        // A kid only picks among the trusted keys. If it names none of them, all are tried.
        var keyId = jws.Header.Member("kid"u8).AsString();
        var named = Array.FindAll(registryKeys, key => key.Thumbprint[..KeyIdLength] == keyId);
        var isSigned = (named.Length > 0 ? named : registryKeys).Any(key => key.Verifies(jws));
        if (isSigned)
        {
            _verifiedJwts.Set(jwt, claims);
        }

        return isSigned;
    }

    private PublicKey? ParseKey(string pem)
    {
        if (_parsedKeys.Get(pem) is { } known)
        {
            return known;
        }

        try
        {
            var key = PublicKey.Parse(pem);
            _parsedKeys.Set(pem, key);
            return key;
        }
        catch (FormatException)
        {
            // A type of key that a later release adds must not cost the entry its other keys.
            return null;
        }
    }
}
