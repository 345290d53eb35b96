using System.Formats.Asn1;
using System.Numerics;
using System.Security.Cryptography;
using RegionRegistry.Input;

namespace RegionRegistry.Keys;

/// <summary>
/// Signs with a key that the application holds, for example in a KMS. Each signature is checked against the public
/// key, so that a wrong key fails at the caller and not at every receiver.
/// </summary>
internal static class ExternalKey
{
    private const string PublicKeyName = "WhoAmI.PublicKey";

    public static SigningKey FromEcdsa(ECDsa key, string? publicPem)
    {
        var publicKey = publicPem is null
            ? PastedKey.Parse(ExportPublicKey(key), "WhoAmI.Key", PublicKey.Parse)
            : PastedKey.Parse(publicPem, PublicKeyName, PublicKey.Parse);
        var curve = publicKey.Curve ?? throw Invalid($"{PublicKeyName} is an Ed25519 key, and WhoAmI.Key is ECDSA");
        return new SigningKey(
            curve.Algorithm, data => Check(key.SignData(data, curve.Digest), data, publicKey, "WhoAmI.Key"));
    }

    public static SigningKey FromFunction(Func<byte[], CancellationToken, Task<byte[]>> sign, string? publicPem)
    {
        var publicKey = PastedKey.Parse(publicPem, PublicKeyName, PublicKey.Parse);
        return new SigningKey(
            publicKey.Algorithm,
            _ => throw Settings.Invalid("WhoAmI.Sign is asynchronous; call SignAsync, or SendAsync of an HttpClient"),
            async (data, cancellationToken) =>
            {
                var signature = await sign([.. data], cancellationToken).WaitAsync(cancellationToken)
                    .ConfigureAwait(false);
                return Check(signature ?? [], data, publicKey, "WhoAmI.Sign");
            });
    }

    private static string ExportPublicKey(ECDsa key)
    {
        try
        {
            return key.ExportSubjectPublicKeyInfoPem();
        }
        catch (Exception error)
            when (error is CryptographicException or NotSupportedException or NotImplementedException)
        {
            throw Invalid($"WhoAmI.Key does not export its public key; set {PublicKeyName} too");
        }
    }

    /// <summary>
    /// Gives the signature as JWS has it. A signature at fixed width can look like DER, so both are tried.
    /// </summary>
    private static byte[] Check(byte[] signature, byte[] data, PublicKey publicKey, string name) =>
        Array.Find(
            [FromDer(signature, publicKey.Curve), signature],
            each => each is not null && publicKey.Verifies(data, each))
        ?? throw Invalid(
            $"{name} gave a signature that the public key {publicKey.Fingerprint} does not verify; "
            + $"check that it uses that key, and signs the bytes as {publicKey.Algorithm} does");

    /// <summary>Gives an ECDSA signature's two numbers at fixed width, or null if it is not in DER.</summary>
    private static byte[]? FromDer(byte[] signature, EcdsaCurve? curve)
    {
        try
        {
            var numbers = new AsnReader(signature, AsnEncodingRules.DER).ReadSequence();
            return curve is null ? null : [.. Pad(numbers.ReadInteger()), .. Pad(numbers.ReadInteger())];
        }
        catch (Exception error) when (error is AsnContentException or OverflowException)
        {
            return null;
        }

        byte[] Pad(BigInteger number)
        {
            var bytes = number.ToByteArray(isUnsigned: true, isBigEndian: true);
            return [.. new byte[Math.Max(0, curve.NumberBytes - bytes.Length)], .. bytes];
        }
    }

    private static RegionException Invalid(string message) => new(RegionErrorCodes.InvalidKey, message);
}
