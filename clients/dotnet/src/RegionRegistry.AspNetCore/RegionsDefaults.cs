namespace RegionRegistry.AspNetCore;

/// <summary>Default values of Regions authentication.</summary>
public static class RegionsDefaults
{
    /// <summary>The name of the authentication scheme, unless another is given.</summary>
    public const string AuthenticationScheme = "Regions";
}
