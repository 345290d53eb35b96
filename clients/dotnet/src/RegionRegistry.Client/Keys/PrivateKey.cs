using System.Security.Cryptography;
using Org.BouncyCastle.Crypto;
using Org.BouncyCastle.Crypto.Parameters;
using Org.BouncyCastle.Math.EC.Rfc8032;
using Org.BouncyCastle.Security;

namespace RegionRegistry.Keys;

/// <summary>Reads a private key that is given as text.</summary>
internal static class PrivateKey
{
    /// <exception cref="FormatException">The text is not a PKCS#8 or SEC1 key of a supported type.</exception>
    public static SigningKey Parse(string text)
    {
        var der = PastedKey.ToDer(text);
        try
        {
            var ecdsa = ImportEcdsa(key => key.ImportPkcs8PrivateKey(der, out _))
                ?? ImportEcdsa(key => key.ImportECPrivateKey(der, out _));
            if (ecdsa is not null)
            {
                var curve = PublicKey.FromSpki(ecdsa.ExportSubjectPublicKeyInfo())?.Curve
                    ?? throw new FormatException(PublicKey.Unsupported);
                return new SigningKey(curve.Algorithm, data => ecdsa.SignData(data, curve.Digest));
            }

            return ImportOtherPkcs8(der) switch
            {
                Ed25519PrivateKeyParameters key => new SigningKey("EdDSA", data => SignEd25519(key, data)),
                not null => throw new FormatException(PublicKey.Unsupported),
                null when PublicKey.FromSpki(der) is not null =>
                    throw new FormatException("is a public key; signing needs the private one"),
                null => throw new FormatException($"is damaged, or {PublicKey.Unsupported}"),
            };
        }
        finally
        {
            CryptographicOperations.ZeroMemory(der);
        }
    }

    private static ECDsa? ImportEcdsa(Action<ECDsa> import)
    {
        var key = ECDsa.Create();
        try
        {
            import(key);
            return key;
        }
        catch (Exception error) when (error is CryptographicException or PlatformNotSupportedException)
        {
            key.Dispose();
            return null;
        }
    }

    private static AsymmetricKeyParameter? ImportOtherPkcs8(byte[] der)
    {
        try
        {
            return PrivateKeyFactory.CreateKey(der);
        }
        catch (Exception)
        {
            // BouncyCastle reports damaged input with many unrelated types of exception.
            return null;
        }
    }

    private static byte[] SignEd25519(Ed25519PrivateKeyParameters key, byte[] data)
    {
        var signature = new byte[Ed25519.SignatureSize];
        key.Sign(Ed25519.Algorithm.Ed25519, null, data, 0, data.Length, signature, 0);
        return signature;
    }
}
