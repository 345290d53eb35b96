namespace RegionRegistry;

/// <summary>A registry whose callers are accepted, and how to reach it.</summary>
public sealed class RegistryOptions
{
    /// <summary>
    /// The URL that tokens must name: <c>dns://</c>, <c>https://</c>, <c>local://</c>, or <c>http://</c> on loopback.
    /// </summary>
    public string? Url { get; set; }

    /// <summary>The registry's public key as PEM, or several keys while it rotates.</summary>
    public IList<string> PublicKeys { get; set; } = [];

    /// <summary>
    /// The paths of files that hold more public keys of the registry. They are followed as they change.
    /// </summary>
    public IList<string> PublicKeyFiles { get; set; } = [];

    /// <summary>The <c>iss</c> that entries must carry, if they carry one. For DNS, the default is the host.</summary>
    public string? Issuer { get; set; }

    /// <summary>How long an entry is reused, but never past its expiry. The default is 60 seconds.</summary>
    public TimeSpan CacheDuration { get; set; } = TimeSpan.FromSeconds(60);

    /// <summary>How much longer an entry is reused while the registry cannot be reached. The default is zero.</summary>
    public TimeSpan StaleIfError { get; set; }

    /// <summary>How long one lookup may take. The default is 5 seconds.</summary>
    public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(5);

    /// <summary>The DNS servers to ask, as <c>ADDR</c> or <c>ADDR:PORT</c>. The default is the system's.</summary>
    public IList<string> Resolvers { get; set; } = [];

    /// <summary>
    /// Whether to accept only DNS answers that the resolver marks as validated. The mark is not signed, so it is worth
    /// something only from a resolver on the same host or over a trusted link.
    /// </summary>
    public bool Dnssec { get; set; }

    /// <summary>A registry document as JSON text. With it, no lookup is made, whatever the URL is.</summary>
    public string? Data { get; set; }

    /// <summary>The path of a registry document, which is followed as it changes. No lookup is made.</summary>
    public string? File { get; set; }

    /// <summary>
    /// Whether to accept a document's items that carry no signature. It never applies to DNS. If the registry has no
    /// public key either, no entry's signature is checked.
    /// </summary>
    public bool AllowUnsigned { get; set; }

    /// <summary>
    /// The handler that reaches an HTTPS registry, for a private certificate authority or a proxy. The client does
    /// not dispose of it. Turn its redirects off: an answer that came through one is refused.
    /// </summary>
    public HttpMessageHandler? HttpHandler { get; set; }
}
