using System.Runtime.InteropServices;
using System.Security.Cryptography;
using RegionRegistry.Keys;
using RegionRegistry.Registries;

namespace RegionRegistry.Tokens;

/// <summary>
/// Checks the signatures of tokens, and remembers that these exact bytes verified under this exact key. That fact never
/// changes, so it needs no expiry. It counts only while the key is among those that the registry lists for the caller.
/// Only a digest is kept, so a large token takes no more memory than a small one.
/// </summary>
internal sealed class SignatureCache(int capacity = 10_000)
{
    /// <summary>Setting a hash up takes longer than hashing a token, so each thread keeps one.</summary>
    [ThreadStatic]
    private static IncrementalHash? _hash;

    private readonly LruCache<(UInt128, UInt128), string> _thumbprints = new(capacity);

    /// <summary>The key that signed the token, or null if none of them did.</summary>
    public PublicKey? FindSigner(Jws token, PublicKey[] keys)
    {
        var digest = DigestOf(token);
        if (_thumbprints.Get(digest) is { } thumbprint
            && Array.Find(keys, key => key.Thumbprint == thumbprint) is { } known)
        {
            return known;
        }

        var signer = Array.Find(keys, key => key.Verifies(token));
        if (signer is not null)
        {
            _thumbprints.Set(digest, signer.Thumbprint);
        }

        return signer;
    }

    private static (UInt128, UInt128) DigestOf(Jws token)
    {
        // The signed part has exactly one dot, so a second shows where it ends.
        Span<UInt128> halves = stackalloc UInt128[2];
        var hash = _hash ??= IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hash.AppendData(token.SigningInput);
        hash.AppendData("."u8);
        hash.AppendData(token.Signature);
        hash.GetHashAndReset(MemoryMarshal.AsBytes(halves));
        return (halves[0], halves[1]);
    }
}
