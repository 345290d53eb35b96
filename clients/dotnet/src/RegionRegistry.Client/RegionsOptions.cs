using System.Text.Json;

namespace RegionRegistry;

/// <summary>The options of a <see cref="Regions"/> client, which reads them once, when it is made.</summary>
public sealed class RegionsOptions
{
    internal static readonly TimeSpan DefaultTolerance = TimeSpan.FromSeconds(30);

    /// <summary>Who this client signs as. Leave it out to verify only.</summary>
    public IdentityOptions? WhoAmI { get; set; }

    /// <summary>The registries whose callers are accepted. Leave it empty to sign only.</summary>
    public IList<RegistryOptions> AcceptableRegistries { get; set; } = [];

    /// <summary>If this is set, tokens must name it as their audience.</summary>
    public string? Audience { get; set; }

    /// <summary>
    /// Who may call, as the patterns of an <see cref="AllowList"/>. The default, null, allows everyone whom an
    /// acceptable registry lists. An empty list allows nobody.
    /// </summary>
    public IList<string>? Allow { get; set; }

    /// <summary>How long after its expiry a token still counts, for clock skew. The default is 30 seconds.</summary>
    public TimeSpan ExpiryTolerance { get; set; } = DefaultTolerance;

    /// <summary>How far ahead a token may expire. The default is 5 minutes.</summary>
    public TimeSpan MaxLifetime { get; set; } = TimeSpan.FromMinutes(5);

    /// <summary>
    /// Whether each token is accepted only once. Tokens are remembered in this process's memory, unless there is a
    /// <see cref="ReplayStore"/>.
    /// </summary>
    public bool ReplayAttackMitigation { get; set; }

    /// <summary>A store of used tokens that replicas share. Setting it turns replay protection on.</summary>
    public IReplayStore? ReplayStore { get; set; }

    /// <summary>
    /// How signed data becomes JSON. By default, members keep the names that they have in C#. A trimmed program needs
    /// the options of a generated <c>JsonSerializerContext</c> here, to sign its own types.
    /// </summary>
    public JsonSerializerOptions? SerializerOptions { get; set; }

    /// <summary>The clock for expiry and for the cache. Timeouts always run on the system's clock.</summary>
    public TimeProvider TimeProvider { get; set; } = TimeProvider.System;
}
