using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Org.BouncyCastle.Asn1.Nist;
using Org.BouncyCastle.Crypto;
using Org.BouncyCastle.Crypto.Parameters;
using Org.BouncyCastle.Math.EC.Rfc8032;
using Org.BouncyCastle.Security;
using Org.BouncyCastle.X509;
using RegionRegistry.Tokens;

namespace RegionRegistry.Keys;

/// <summary>A key that checks signatures. It never changes, so threads can share it.</summary>
internal abstract class PublicKey(string jwk)
{
    public const string Unsupported =
        "is not a P-521, P-384, P-256 or Ed25519 key, as \"region-registry keygen\" makes";

    /// <summary>The key's RFC 7638 thumbprint, which is equal for equal keys.</summary>
    public string Thumbprint { get; } = Encode(SHA256.HashData(Encoding.UTF8.GetBytes(jwk)));

    /// <summary>A short form for people to compare: the start of the SHA-256 of the key's usual DER, in hex.</summary>
    public string Fingerprint => field ??= Convert.ToHexStringLower(SHA256.HashData(ToSpki()), 0, 8);

    /// <summary>The JWS algorithm that the key signs with.</summary>
    public string Algorithm => Curve?.Algorithm ?? "EdDSA";

    /// <summary>The curve of an ECDSA key, or null for an Ed25519 key.</summary>
    public virtual EcdsaCurve? Curve => null;

    /// <exception cref="FormatException">The text is not a public key of a supported type.</exception>
    public static PublicKey Parse(string text)
    {
        var der = PastedKey.ToDer(text);
        return FromSpki(der) ?? throw new FormatException(text.Contains("PRIVATE", StringComparison.Ordinal)
            ? "is a private key, where the public one belongs; use the .pub file"
            : "is damaged, or is not a public key; paste it again from its source");
    }

    /// <summary>
    /// Gives null if the bytes are not a public key. BouncyCastle reads the structure, because the framework reads
    /// neither Ed25519 keys nor compressed points.
    /// </summary>
    public static PublicKey? FromSpki(byte[] der)
    {
        AsymmetricKeyParameter key;
        try
        {
            key = PublicKeyFactory.CreateKey(der);
        }
        catch (Exception)
        {
            // BouncyCastle reports damaged input with many unrelated types of exception.
            return null;
        }

        return key switch
        {
            Ed25519PublicKeyParameters ed25519 => new Ed25519Key(ed25519),
            ECPublicKeyParameters ec when FindCurve(ec.Parameters) is { } curve =>
                new EcdsaKey(curve, ec.Q.AffineXCoord.GetEncoded(), ec.Q.AffineYCoord.GetEncoded()),
            _ => throw new FormatException(Unsupported),
        };
    }

    /// <summary>Whether this key signed the JWS. The key picks the algorithm, and the header must agree.</summary>
    public bool Verifies(Jws jws) =>
        // RFC 9864 gives EdDSA over Ed25519 a second name.
        (jws.Algorithm is "Ed25519" ? "EdDSA" : jws.Algorithm) == Algorithm
        && Verifies(jws.SigningInput, jws.Signature);

    /// <summary>Whether this key made the signature, which is at fixed width.</summary>
    public abstract bool Verifies(byte[] data, byte[] signature);

    protected abstract byte[] ToSpki();

    private static string Encode(byte[] bytes) => Base64Url.EncodeToString(bytes);

    private static EcdsaCurve? FindCurve(ECDomainParameters domain) =>
        EcdsaCurve.All.FirstOrDefault(curve =>
            new ECDomainParameters(NistNamedCurves.GetByName(curve.Name)).Equals(domain));

    private sealed class EcdsaKey(EcdsaCurve curve, byte[] x, byte[] y) : PublicKey(
        $$"""{"crv":"{{curve.Name}}","kty":"EC","x":"{{Encode(x)}}","y":"{{Encode(y)}}"}""")
    {
        // It is never disposed of, because a request may still be using a key that the cache has dropped.
        private readonly ECDsa _key =
            ECDsa.Create(new ECParameters { Curve = curve.Curve, Q = new() { X = x, Y = y } });

        public override EcdsaCurve Curve => curve;

        public override bool Verifies(byte[] data, byte[] signature) => _key.VerifyData(data, signature, curve.Digest);

        protected override byte[] ToSpki() => _key.ExportSubjectPublicKeyInfo();
    }

    private sealed class Ed25519Key(Ed25519PublicKeyParameters key) : PublicKey(
        $$"""{"crv":"Ed25519","kty":"OKP","x":"{{Encode(key.GetEncoded())}}"}""")
    {
        public override bool Verifies(byte[] data, byte[] signature) =>
            signature.Length == Ed25519.SignatureSize
            && key.Verify(Ed25519.Algorithm.Ed25519, null, data, 0, data.Length, signature, 0);

        protected override byte[] ToSpki() =>
            SubjectPublicKeyInfoFactory.CreateSubjectPublicKeyInfo(key).GetDerEncoded();
    }
}
