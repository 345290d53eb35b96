using System.Security.Cryptography;

namespace RegionRegistry;

/// <summary>
/// Who signs: a capability, its key, and the registry that lists its public key. Give the key as one of
/// <see cref="PrivateKey"/>, <see cref="PrivateKeyFile"/>, <see cref="Key"/> and <see cref="Sign"/>.
/// </summary>
public sealed class IdentityOptions
{
    /// <summary>The id of the region, such as <c>prod</c>.</summary>
    public string? Region { get; set; }

    /// <summary>The name of the capability, such as <c>api</c>.</summary>
    public string? Capability { get; set; }

    /// <summary>The registry's URL, spelt as verifiers list it.</summary>
    public string? Registry { get; set; }

    /// <summary>A P-521, P-384, P-256 or Ed25519 private key, as PKCS#8 or SEC1 PEM.</summary>
    public string? PrivateKey { get; set; }

    /// <summary>The path of a file that holds the key. It is followed as it changes.</summary>
    public string? PrivateKeyFile { get; set; }

    /// <summary>
    /// A P-521, P-384 or P-256 key whose private part is never exported, such as a certificate's or a TPM's. Several
    /// threads may sign with it at once. The client does not dispose of it.
    /// </summary>
    public ECDsa? Key { get; set; }

    /// <summary>
    /// Signs bytes with a key outside the process, such as in a KMS. It hashes them as the key's JWS algorithm does,
    /// and gives the signature in DER or at fixed width. It needs <see cref="PublicKey"/>, and works only through
    /// <see cref="Regions.SignAsync"/>.
    /// </summary>
    public Func<byte[], CancellationToken, Task<byte[]>>? Sign { get; set; }

    /// <summary>The PEM public key that each signature from <see cref="Sign"/> or <see cref="Key"/> must fit.</summary>
    public string? PublicKey { get; set; }
}
