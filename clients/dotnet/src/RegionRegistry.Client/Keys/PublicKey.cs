using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Org.BouncyCastle.Asn1.Nist;
using Org.BouncyCastle.Crypto;
using Org.BouncyCastle.Crypto.Parameters;
using Org.BouncyCastle.Math.EC.Rfc8032;
using Org.BouncyCastle.Security;
using RegionRegistry.Tokens;

namespace RegionRegistry.Keys;

/// <summary>A key that checks signatures. It never changes, so threads can share it.</summary>
internal abstract class PublicKey(string jwk)
{
    public const string Unsupported =
        "is not a P-521, P-384, P-256 or Ed25519 key, as \"region-registry keygen\" makes";

    /// <summary>The key's RFC 7638 thumbprint, which is equal for equal keys.</summary>
    public string Thumbprint { get; } = Encode(SHA256.HashData(Encoding.UTF8.GetBytes(jwk)));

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
    public abstract bool Verifies(Jws jws);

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

        public override bool Verifies(Jws jws) =>
            jws.Algorithm == curve.Algorithm && _key.VerifyData(jws.SigningInput, jws.Signature, curve.Digest);
    }

    private sealed class Ed25519Key(Ed25519PublicKeyParameters key) : PublicKey(
        $$"""{"crv":"Ed25519","kty":"OKP","x":"{{Encode(key.GetEncoded())}}"}""")
    {
        // RFC 9864 gives EdDSA over Ed25519 a second name.
        public override bool Verifies(Jws jws) =>
            jws.Algorithm is "EdDSA" or "Ed25519"
            && jws.Signature.Length == Ed25519.SignatureSize
            && key.Verify(
                Ed25519.Algorithm.Ed25519, null, jws.SigningInput, 0, jws.SigningInput.Length, jws.Signature, 0);
    }
}
