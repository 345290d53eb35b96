using System.Net;
using RegionRegistry.Replay;

namespace RegionRegistry;

/// <summary>The options of one verification.</summary>
public sealed class VerifyOptions
{
    /// <summary>
    /// Who may call. Another caller is refused without using the token up. <see cref="RegionsOptions.Allow"/> applies
    /// as well.
    /// </summary>
    public AllowList? Allow { get; init; }

    /// <summary>
    /// Where the token came from. Lookups are shared fairly between addresses, so that a flood of made-up names from
    /// one does not turn away a new caller at another. Tokens without an address count as coming from one.
    /// </summary>
    public IPAddress? ClientAddress { get; init; }

    /// <summary>What earlier checks of the same request have claimed from replay stores.</summary>
    internal RequestClaims? Claims { get; init; }
}
