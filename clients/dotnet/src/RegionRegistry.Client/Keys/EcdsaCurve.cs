using System.Security.Cryptography;

namespace RegionRegistry.Keys;

/// <summary>A supported curve, with the JWS algorithm and the digest that go with it (RFC 7518 §3.4).</summary>
internal sealed record EcdsaCurve(
    string Name, ECCurve Curve, string Algorithm, HashAlgorithmName Digest, int NumberBytes)
{
    public static readonly EcdsaCurve P521 =
        new("P-521", ECCurve.NamedCurves.nistP521, "ES512", HashAlgorithmName.SHA512, 66);

    public static readonly IReadOnlyList<EcdsaCurve> All =
    [
        P521,
        new("P-384", ECCurve.NamedCurves.nistP384, "ES384", HashAlgorithmName.SHA384, 48),
        new("P-256", ECCurve.NamedCurves.nistP256, "ES256", HashAlgorithmName.SHA256, 32),
    ];
}
