namespace RegionRegistry;

/// <summary>Who signs: a capability, its private key, and the registry that lists its public key.</summary>
public sealed class IdentityOptions
{
    /// <summary>The id of the region, such as <c>london1</c>.</summary>
    public string? Region { get; set; }

    /// <summary>The name of the capability, such as <c>api</c>.</summary>
    public string? Capability { get; set; }

    /// <summary>The registry's URL, spelt as verifiers list it.</summary>
    public string? Registry { get; set; }

    /// <summary>A P-521, P-384, P-256 or Ed25519 private key, as PKCS#8 or SEC1 PEM.</summary>
    public string? PrivateKey { get; set; }

    /// <summary>The path of a file that holds the key, in place of <see cref="PrivateKey"/>.</summary>
    public string? PrivateKeyFile { get; set; }
}
