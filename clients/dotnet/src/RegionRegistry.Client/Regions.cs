using RegionRegistry.Input;
using RegionRegistry.Tokens;

namespace RegionRegistry;

/// <summary>
/// Signs as a capability, and checks who signed a token. It is thread-safe. Make one and keep it, because it holds
/// the cache of registry entries.
/// </summary>
/// <example>
/// <code>
/// string token = regions.Sign(new { videoid = "abc" });
/// RegionResponse caller = await regions.VerifyAsync(token);
/// </code>
/// </example>
public sealed class Regions
{
    /// <summary>The most characters that a token may have.</summary>
    public const int MaxTokenLength = 64 * 1024;

    private readonly TokenSigner? _signer;
    private readonly TokenVerifier _verifier;

    /// <summary>Checks the options, and reads the keys and files that they name.</summary>
    /// <param name="options">Who to sign as, which registries to accept, or both.</param>
    /// <exception cref="RegionException">An option, a key or a file cannot be used.</exception>
    public Regions(RegionsOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        if (options.TimeProvider is null)
        {
            throw Settings.Invalid("TimeProvider is missing");
        }

        if (options.WhoAmI is null && options.AcceptableRegistries is not { Count: > 0 })
        {
            throw Settings.Invalid("set WhoAmI to sign, AcceptableRegistries to verify, or both");
        }

        _signer = options.WhoAmI is { } identity
            ? new TokenSigner(identity, options.SerializerOptions, options.TimeProvider)
            : null;
        _verifier = new TokenVerifier(options);
    }

    internal bool CanSign => _signer is not null;

    private TokenSigner Signer => _signer ?? throw Settings.Invalid("WhoAmI is not set, so this client cannot sign");

    /// <summary>Signs data as <see cref="RegionsOptions.WhoAmI"/>.</summary>
    /// <param name="data">Anything that System.Text.Json can write.</param>
    /// <param name="audience">Whom the token is for. A verifier that has an audience accepts no other.</param>
    /// <param name="lifetime">How long the token lasts. The default is 60 seconds.</param>
    /// <returns>The token, which is a compact JWS.</returns>
    /// <exception cref="RegionException">The client has no identity, or the data cannot be signed.</exception>
    public string Sign(object? data, string? audience = null, TimeSpan? lifetime = null) =>
        Signer.Sign(data, audience, lifetime);

    /// <summary>Signs data as <see cref="RegionsOptions.WhoAmI"/>, with any kind of key.</summary>
    /// <param name="data">Anything that System.Text.Json can write.</param>
    /// <param name="audience">Whom the token is for. A verifier that has an audience accepts no other.</param>
    /// <param name="lifetime">How long the token lasts. The default is 60 seconds.</param>
    /// <param name="cancellationToken">Ends the wait for <see cref="IdentityOptions.Sign"/>.</param>
    /// <returns>The token, which is a compact JWS.</returns>
    /// <exception cref="RegionException">
    /// The client has no identity or a wrong key, or the data cannot be signed.
    /// </exception>
    public async Task<string> SignAsync(
        object? data,
        string? audience = null,
        TimeSpan? lifetime = null,
        CancellationToken cancellationToken = default) =>
        await Signer.SignAsync(data, audience, lifetime, cancellationToken).ConfigureAwait(false);

    /// <summary>Says who signed a token, and what they signed.</summary>
    /// <param name="token">The token as it was received.</param>
    /// <param name="cancellationToken">Ends the wait. A lookup that other callers share goes on.</param>
    /// <exception cref="RegionException">The token is refused.</exception>
    public Task<RegionResponse> VerifyAsync(string? token, CancellationToken cancellationToken = default) =>
        _verifier.VerifyAsync(token, null, cancellationToken);

    /// <summary>Verifies a token against an allow list, or on behalf of a client's address.</summary>
    /// <param name="token">The token as it was received.</param>
    /// <param name="options">Who may call, and where the token came from.</param>
    /// <param name="cancellationToken">Ends the wait. A lookup that other callers share goes on.</param>
    /// <exception cref="RegionException">The token is refused.</exception>
    public Task<RegionResponse> VerifyAsync(
        string? token, VerifyOptions options, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(options);
        return _verifier.VerifyAsync(token, options, cancellationToken);
    }
}
