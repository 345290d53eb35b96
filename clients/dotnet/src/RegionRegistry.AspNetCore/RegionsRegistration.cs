using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace RegionRegistry.AspNetCore;

/// <summary>Registers one <see cref="Regions"/> client for each scheme, with the scheme's name as its key.</summary>
internal static class RegionsRegistration
{
    public static void Add(IServiceCollection services, string scheme, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);

        // Binding appends to lists, so a section that is given for both signing and authentication is bound once.
        var bound = new BoundSection(scheme, (configuration as IConfigurationSection)?.Path);
        if (!services.Any(service => !service.IsKeyedService && bound.Equals(service.ImplementationInstance)))
        {
            services.AddSingleton(bound);
            Add(services, scheme, options => StrictBinder.Bind(configuration, options));
        }
    }

    public static void Add(IServiceCollection services, string scheme, Action<RegionsOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(configure);
        services.Configure(scheme, configure);
        services.TryAddKeyedSingleton(scheme, (provider, _) => CreateClient(provider, scheme));
        services.AddSingleton<IHostedService>(provider => new StartupCheck(provider, scheme));
        if (scheme == RegionsDefaults.AuthenticationScheme)
        {
            services.TryAddSingleton(provider => provider.GetRequiredKeyedService<Regions>(scheme));
        }
    }

    private static Regions CreateClient(IServiceProvider provider, string scheme)
    {
        var options = provider.GetRequiredService<IOptionsFactory<RegionsOptions>>().Create(scheme);
        options.ReplayStore ??= provider.GetService<IReplayStore>();
        if (options.TimeProvider == TimeProvider.System)
        {
            options.TimeProvider = provider.GetService<TimeProvider>() ?? TimeProvider.System;
        }

        return new Regions(options);
    }

    private sealed record BoundSection(string Scheme, string? Path);

    /// <summary>Makes the client when the host starts, so that bad options stop the start and not a request.</summary>
    private sealed class StartupCheck(IServiceProvider provider, string scheme) : IHostedService
    {
        public Task StartAsync(CancellationToken cancellationToken) =>
            Task.FromResult(provider.GetRequiredKeyedService<Regions>(scheme));

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
