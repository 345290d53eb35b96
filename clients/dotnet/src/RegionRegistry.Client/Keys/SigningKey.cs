using RegionRegistry.Input;

namespace RegionRegistry.Keys;

/// <summary>Makes JWS signatures, with a key in this process or outside it. Threads can share it.</summary>
/// <param name="Algorithm">The JWS algorithm.</param>
/// <param name="Sign">Signs on the calling thread.</param>
/// <param name="SignAsync">Signs without holding a thread while a key service answers.</param>
internal sealed record SigningKey(
    string Algorithm, Func<byte[], byte[]> Sign, Func<byte[], CancellationToken, Task<byte[]>> SignAsync)
{
    public SigningKey(string algorithm, Func<byte[], byte[]> sign)
        : this(algorithm, sign, (data, _) => Task.FromResult(sign(data)))
    {
    }

    /// <summary>Checks an identity's key options, and gives a function that returns its current key.</summary>
    public static Func<SigningKey> Of(IdentityOptions identity)
    {
        var (text, path) = (Settings.NullIfEmpty(identity.PrivateKey), Settings.NullIfEmpty(identity.PrivateKeyFile));
        (string Name, object? Value)[] choices =
            [("PrivateKey", text), ("PrivateKeyFile", path), ("Key", identity.Key), ("Sign", identity.Sign)];
        if (Array.FindAll(choices, choice => choice.Value is not null) is [var first, var second, ..])
        {
            throw Settings.Invalid($"WhoAmI has both {first.Name} and {second.Name}; keep one");
        }

        if ((text ?? path) is not null && Settings.NullIfEmpty(identity.PublicKey) is not null)
        {
            throw Settings.Invalid("WhoAmI has both a private key and PublicKey, which is for Key or Sign; keep one");
        }

        if (path is not null)
        {
            return new KeyFile<SigningKey>(path, "WhoAmI.PrivateKeyFile", PrivateKey.Parse).Current;
        }

        var key = identity switch
        {
            { Key: { } ecdsa } => ExternalKey.FromEcdsa(ecdsa, Settings.NullIfEmpty(identity.PublicKey)),
            { Sign: { } sign } => ExternalKey.FromFunction(sign, identity.PublicKey),
            _ => PastedKey.Parse(text, "WhoAmI.PrivateKey", PrivateKey.Parse),
        };
        return () => key;
    }
}
